// SPDX-License-Identifier: GPL-2.0-or-later
// The x86-64 instructions that move, mask and compare integers. QEMU has already told where each begins and ends.
#include "flow/decode.h"

#include <string.h>

enum { REX_B = 1, REX_X = 2, REX_R = 4, REX_W = 8, HAS_SIB = 4, NO_BASE = 5, COUNT_REGISTER = 1 };

typedef struct {
  const uint8_t *next;
  uint64_t end;
  unsigned rex, size;
  unsigned field; // the middle of the ModRM byte: a register, or more of the opcode
} Decoder;

static Operand constant_of(uint64_t value, unsigned size) { return (Operand){CONSTANT, size, .constant = value}; }

static uint64_t take(Decoder *d, unsigned size) {
  uint64_t value = 0;
  memcpy(&value, d->next, size);
  d->next += size;
  return sign_extend(value, size);
}

static Operand immediate(Decoder *d, unsigned size) { return constant_of(take(d, size < 4 ? size : 4), size); }

static Operand register_of(const Decoder *d, int number, unsigned size) {
  bool is_high = size == 1 && !d->rex && number >= 4;
  return (Operand){is_high ? HIGH_BYTE : REGISTER, size, is_high ? number - 4 : number};
}

static int extended(const Decoder *d, unsigned number, unsigned flag) { return (number & 7) | (d->rex & flag ? 8 : 0); }

static Operand field_register(const Decoder *d, unsigned size) {
  return register_of(d, extended(d, d->field, REX_R), size);
}

static Operand register_or_memory(Decoder *d, unsigned size) {
  unsigned modrm = *d->next++;
  unsigned mode = modrm >> 6;
  d->field = modrm >> 3 & 7;
  if (mode == 3) return register_of(d, extended(d, modrm, REX_B), size);
  bool has_sib = (modrm & 7) == HAS_SIB;
  unsigned sib = has_sib ? *d->next++ : (modrm & 7) | HAS_SIB << 3;
  int index = has_sib ? extended(d, sib >> 3, REX_X) : HAS_SIB;
  Operand memory = {MEMORY, size, extended(d, sib, REX_B), index == HAS_SIB ? NO_REGISTER : index, 1U << (sib >> 6)};
  if (mode > 0) memory.constant = take(d, mode == 1 ? 1 : 4);
  else if ((sib & 7) == NO_BASE) {
    memory.base = NO_REGISTER;
    memory.constant = take(d, 4) + (has_sib ? 0 : d->end);
  }
  return memory;
}

static Instruction into_register(Decoder *d, Operation operation, unsigned size, unsigned source_size) {
  Operand source = register_or_memory(d, source_size);
  return (Instruction){operation, .target = field_register(d, size), .source = source};
}

static Instruction from_register(Decoder *d, Operation operation, unsigned size) {
  Operand target = register_or_memory(d, size);
  return (Instruction){operation, .target = target, .source = field_register(d, size)};
}

static Instruction on_condition(Instruction instruction, unsigned opcode) {
  instruction.condition = opcode & 15;
  return instruction;
}

static Instruction decode_escaped(Decoder *d) {
  unsigned opcode = *d->next++;
  if (opcode >> 4 == 4) return on_condition(into_register(d, MOVE_IF, d->size, d->size), opcode);
  if (opcode >> 4 == 8) return on_condition((Instruction){JUMP_IF}, opcode);
  if (opcode >> 4 == 9) return on_condition(from_register(d, SET_IF, 1), opcode);
  if (opcode >> 3 == 0xc8 >> 3) {
    Operand named = register_of(d, extended(d, opcode, REX_B), d->size);
    return (Instruction){SWAP_BYTES, .target = named, .source = named};
  }
  if ((opcode & 0xf6) == 0xb6) return into_register(d, opcode & 8 ? MOVE_SIGNED : MOVE, d->size, 1 + (opcode & 1));
  if (opcode == 0xa3) return from_register(d, TEST_BIT, d->size);
  if (opcode == 0xaf) return into_register(d, SCRAMBLE, d->size, d->size);
  if (opcode != 0xba) return (Instruction){IGNORED};
  Operand target = register_or_memory(d, d->size);
  return (Instruction){d->field == 4 ? TEST_BIT : IGNORED, .target = target, .source = immediate(d, 1)};
}

// The opcodes whose ModRM byte says what they do.
static Instruction decode_group(Decoder *d, unsigned opcode, unsigned size) {
  Operand target = register_or_memory(d, size);
  Instruction made = {IGNORED, .target = target, .source = constant_of(1, size)};
  if (opcode <= 0x83) {
    made.operation = ADD + d->field;
    made.source = opcode == 0x83 ? constant_of(take(d, 1), size) : immediate(d, size);
  } else if (opcode >> 1 == 0xc6 >> 1) {
    made.operation = MOVE;
    made.source = immediate(d, size);
  } else if (opcode <= 0xd3) {
    made.operation = ROL + d->field;
    if (opcode <= 0xc1) made.source = immediate(d, 1);
    if (opcode >= 0xd2) made.source = register_of(d, COUNT_REGISTER, 1);
  } else if (opcode <= 0xf7) {
    made.operation = d->field == 0 ? TEST : d->field == 2 ? NOT : SCRAMBLE;
    if (d->field == 0) made.source = immediate(d, size);
    if (d->field >= 4) made.target = register_of(d, 0, size); // multiplications and divisions
  } else if (d->field <= 2) {
    made.operation = d->field == 0 ? ADD : d->field == 1 ? SUB : CALL;
  } else if (d->field == 6) {
    made.operation = PUSH;
  }
  return made;
}

static Instruction decode_plain(Decoder *d, unsigned opcode) {
  unsigned size = opcode & 1 ? d->size : 1;
  Operand accumulator = register_of(d, 0, size);
  int named = extended(d, opcode, REX_B);
  switch (opcode) {
  case 0x00 ... 0x3d:
    if (opcode & 4) return (Instruction){ADD + (opcode >> 3), .target = accumulator, .source = immediate(d, size)};
    return opcode & 2 ? into_register(d, ADD + (opcode >> 3), size, size) : from_register(d, ADD + (opcode >> 3), size);
  case 0x50 ... 0x5f:
    return (Instruction){opcode & 8 ? POP : PUSH, .target = register_of(d, named, 8)};
  case 0x63:
    return into_register(d, MOVE_SIGNED, d->size, 4);
  case 0x68:
  case 0x6a:
    return (Instruction){PUSH, .target = constant_of(0, 8)};
  case 0x69:
  case 0x6b:
    return into_register(d, SCRAMBLE, size, size);
  case 0x70 ... 0x7f:
    return on_condition((Instruction){JUMP_IF}, opcode);
  case 0x84 ... 0x85:
    return from_register(d, TEST, size);
  case 0x88 ... 0x8b:
    return opcode & 2 ? into_register(d, MOVE, size, size) : from_register(d, MOVE, size);
  case 0x8d:
    return into_register(d, LOAD_ADDRESS, size, size);
  case 0x98:
    return (Instruction){MOVE_SIGNED, .target = register_of(d, 0, d->size), .source = register_of(d, 0, d->size / 2)};
  case 0xa8 ... 0xa9:
    return (Instruction){TEST, .target = accumulator, .source = immediate(d, size)};
  case 0xb0 ... 0xbf:
    size = opcode & 8 ? d->size : 1;
    return (Instruction){MOVE, .target = register_of(d, named, size), .source = constant_of(take(d, size), size)};
  case 0xe4 ... 0xe5:
  case 0xec ... 0xed:
    return (Instruction){MOVE, .target = accumulator, .source = {PORT, size}};
  case 0xe8:
    return (Instruction){CALL};
  case 0x80 ... 0x83:
  case 0xc0 ... 0xc1:
  case 0xc6 ... 0xc7:
  case 0xd0 ... 0xd3:
  case 0xf6 ... 0xf7:
  case 0xfe ... 0xff:
    return decode_group(d, opcode, size);
  default:
    return (Instruction){IGNORED};
  }
}

Instruction decode(const uint8_t *bytes, uint64_t end) {
  static const char PREFIXES[] = {0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67, (char)0xf0, (char)0xf2, (char)0xf3};
  Decoder d = {bytes, end, .size = 4};
  for (; d.next < bytes + LONGEST_INSTRUCTION && memchr(PREFIXES, *d.next, sizeof PREFIXES); d.next++) {
    if (*d.next == 0x66) d.size = 2;
  }
  if (*d.next >> 4 == 4) d.rex = *d.next++;
  if (d.rex & REX_W) d.size = 8;
  unsigned opcode = *d.next++;
  return opcode == 0x0f ? decode_escaped(&d) : decode_plain(&d, opcode);
}
