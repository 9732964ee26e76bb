// SPDX-License-Identifier: GPL-2.0-or-later
// Arithmetic that keeps track of where each bit came from.
#include "flow/value.h"

#include <string.h>

#include "base/basics.h"

enum { REMEMBERED_BYTES = 1 << 15 };

typedef struct {
  uint64_t address;
  uint32_t round;
  uint8_t number, traced;
  Origin origins[8];
} StoredByte;

// A byte takes the place of any other with the same index.
static StoredByte stored[REMEMBERED_BYTES];
static uint32_t round_number = 1;

void set_plain(Value *value, uint64_t number) {
  value->number = number;
  value->traced = value->addend = 0;
}

void set_read(Value *value, uint64_t number, unsigned size, uint32_t read) {
  set_plain(value, cut(number, size));
  value->traced = cut(UINT64_MAX, size);
  FOR_EACH_BIT(bit, value->traced) value->origins[bit] = (Origin){read, bit};
}

void copy_value(Value *to, const Value *from) {
  if (from->traced) *to = *from;
  else set_plain(to, from->number);
}

void cut_value(Value *value, unsigned size) {
  value->number = cut(value->number, size);
  value->traced = cut(value->traced, size);
  value->addend = cut(value->addend, size);
}

// Of two traced values the second is kept, which in a checksum is the word that was read last.
void add_values(Value *sum, const Value *other, bool subtracts) {
  uint64_t step = subtracts ? -other->number : other->number;
  if (other->traced && !subtracts) {
    step = sum->number;
    *sum = *other;
  }
  sum->number += step;
  sum->addend += step;
}

// The bits of a sum are no copies.
static uint64_t copied_bits(const Value *value) { return value->addend ? 0 : value->traced; }

// `deciding` are the bits of the result that each operand's own bit decides.
static void merge(Value *into, const Value *other, uint64_t own_deciding, uint64_t other_deciding, uint64_t number) {
  uint64_t own = copied_bits(into) & own_deciding;
  uint64_t added = copied_bits(other) & other_deciding & ~own;
  FOR_EACH_BIT(bit, added) into->origins[bit] = other->origins[bit];
  set_plain(into, number);
  into->traced = own | added;
}

void and_values(Value *a, const Value *b) { merge(a, b, b->number | b->traced, a->number, a->number & b->number); }

void or_values(Value *a, const Value *b, bool is_exclusive) {
  uint64_t own = copied_bits(a);
  uint64_t first = a->number;
  uint64_t second = b->number;
  if (!is_exclusive) {
    merge(a, b, ~second, ~first, first | second);
    return;
  }
  merge(a, b, UINT64_MAX, UINT64_MAX, first ^ second);
  FOR_EACH_BIT(bit, a->traced & ((own & second) | (~own & first))) a->origins[bit].is_inverted ^= 1;
}

// Bit n goes to `((n + step) ^ flip) % width`.
static void permute(Value *value, unsigned width, unsigned step, unsigned flip) {
  Value before;
  copy_value(&before, value);
  set_plain(value, 0);
  FOR_EACH_BIT(bit, before.number | copied_bits(&before)) {
    unsigned to = ((bit + step) ^ flip) % width;
    value->number |= (before.number >> bit & 1) << to;
    if (!(copied_bits(&before) >> bit & 1)) continue;
    value->traced |= 1ULL << to;
    value->origins[to] = before.origins[bit];
  }
}

void rotate_value(Value *value, unsigned size, unsigned left) { permute(value, 8 * size, left, 0); }

void swap_bytes(Value *value, unsigned size) { permute(value, 8 * size, 0, 8 * size - 8); }

void shift_value(Value *value, unsigned size, int left) {
  if (!value->traced) {
    set_plain(value, left >= 0 ? value->number << left : value->number >> -left);
    return;
  }
  Value mask;
  set_plain(&mask, left >= 0 ? cut(UINT64_MAX, size) >> left : UINT64_MAX << -left);
  and_values(value, &mask);
  permute(value, 64, left, 0);
}

void remember_at(uint64_t address, unsigned size, const Value *value) {
  for (unsigned index = 0; index < size; index++) {
    StoredByte *byte = &stored[(address + index) % REMEMBERED_BYTES];
    uint8_t traced = copied_bits(value) >> 8 * index;
    if (traced) {
      *byte = (StoredByte){address + index, round_number, value->number >> 8 * index, traced};
      memcpy(byte->origins, value->origins + 8 * index, sizeof byte->origins);
    } else if (byte->address == address + index) {
      byte->round = 0;
    }
  }
}

void recall_at(uint64_t address, unsigned size, Value *value) {
  for (unsigned index = 0; index < size; index++) {
    const StoredByte *byte = &stored[(address + index) % REMEMBERED_BYTES];
    if (byte->round != round_number || byte->address != address + index) continue;
    if (byte->number != (uint8_t)(value->number >> 8 * index)) continue;
    value->traced |= (uint64_t)byte->traced << 8 * index;
    memcpy(value->origins + 8 * index, byte->origins, sizeof byte->origins);
  }
}

void forget_memory(void) { round_number++; }
