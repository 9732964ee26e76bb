// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "flow/value.h"

// What the flags were last set by: `left - right`, in `size` bytes.
typedef struct {
  Value left, right;
  unsigned size;
} Comparison;

// Part of a way to make a branch go the other way: these bits of this read must have this value.
typedef struct {
  uint64_t branch;   // its address
  uint64_t outcomes; // bit 0: how it went; bit 1: whether it has gone the other way too
  uint64_t solution; // the same for all parts of one way, and higher for later ones
  uint64_t read, mask, value;
} Change;

// Whether a condition holds. Where that was up to the device, the branch is noted.
bool meet_branch(uint64_t address, unsigned condition, const Comparison *);

void forget_branches(void);

// Calls `take` with each change, in an order that depends only on the run.
void for_each_change(void (*take)(const Change *, void *context), void *context);
