// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

// As gdb numbers them.
enum { RAX, RBX, RCX, RDX, RSI, RDI, RBP, RSP, R8, R9, R10, R11, R12, R13, R14, R15, RIP, REGISTERS };

typedef struct {
  uint64_t start, end;
} Range;

static inline bool is_within(Range range, uint64_t address) { return address >= range.start && address < range.end; }

uint64_t guest_register(int number);
// Only between blocks.
void set_guest_register(int number, uint64_t value);
const uint8_t *guest_bytes(uint64_t address);

enum { ARGUMENTS_IN_REGISTERS = 6 };

// Of a function that has just been entered, from 0.
static inline uint64_t guest_argument(uint64_t number) {
  static const int registers[ARGUMENTS_IN_REGISTERS] = {RDI, RSI, RDX, RCX, R8, R9};
  return guest_register(registers[number]);
}
