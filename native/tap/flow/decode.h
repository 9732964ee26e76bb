// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The first eight, and the eight from ROL on, are in the order of their opcodes.
// clang-format off
typedef enum {
  ADD, OR, ADC, SBB, AND, SUB, XOR, CMP,
  ROL, ROR, RCL, RCR, SHL, SHR, SAL, SAR,
  MOVE, MOVE_SIGNED, LOAD_ADDRESS, NOT, SWAP_BYTES, TEST, TEST_BIT, PUSH, POP, CALL,
  JUMP_IF, SET_IF, MOVE_IF,
  SCRAMBLE, // changes its target in a way that is not followed
  IGNORED,
} Operation;
// clang-format on

typedef enum { CONSTANT, REGISTER, HIGH_BYTE, MEMORY, PORT } OperandKind;
enum { NO_REGISTER = -1 };

typedef struct {
  OperandKind kind;
  unsigned size;
  int base, index; // registers, as the processor numbers them
  unsigned scale;
  uint64_t constant; // or the displacement
} Operand;

typedef struct {
  Operation operation;
  unsigned condition; // the low four bits of a conditional opcode
  Operand target, source;
} Instruction;

enum { LONGEST_INSTRUCTION = 15 };

// `bytes` has room for twice the longest. `end` is the address of the next instruction.
Instruction decode(const uint8_t *bytes, uint64_t end);

static inline uint64_t sign_extend(uint64_t value, unsigned size) {
  return (int64_t)(value << (64 - 8 * size)) >> (64 - 8 * size);
}
