// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

// Which bit of which read a bit is a copy of.
typedef struct {
  uint32_t read : 25, bit : 6, is_inverted : 1;
} Origin;

// A number in the guest, and the bits of it that came from the device.
typedef struct {
  uint64_t number;
  uint64_t traced; // the bits of `number - addend` that have an origin
  uint64_t addend;
  Origin origins[64];
} Value;

// NOLINTBEGIN(bugprone-macro-parentheses): `bit` is declared here.
#define FOR_EACH_BIT(bit, bits) \
  for (uint64_t rest_ = (bits), bit = 0; rest_ && (bit = __builtin_ctzll(rest_), true); rest_ &= rest_ - 1)
// NOLINTEND(bugprone-macro-parentheses)

void set_plain(Value *, uint64_t number);
void set_read(Value *, uint64_t number, unsigned size, uint32_t read);
void copy_value(Value *to, const Value *from);
void cut_value(Value *, unsigned size);

// These change the first value, of `size` bytes, as the instructions do.
void add_values(Value *, const Value *, bool subtracts);
void and_values(Value *, const Value *);
void or_values(Value *, const Value *, bool is_exclusive);
void rotate_value(Value *, unsigned size, unsigned left);
void shift_value(Value *, unsigned size, int left);
void swap_bytes(Value *, unsigned size);

// The origins of what the driver has stored. A byte loses its origins once somebody else has changed it.
void remember_at(uint64_t address, unsigned size, const Value *);
void recall_at(uint64_t address, unsigned size, Value *);
void forget_memory(void);
