// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stddef.h>
#include <stdint.h>

#include "kernel/guest-state.h"

typedef struct {
  uint64_t at; // a physical address
  uint64_t value;
} Pointer;

// Finds the words of memory, from the physical address `from` on, that point into one of the sorted `targets`.
size_t find_pointers(uint64_t from, const Range *targets, size_t count, Pointer *, size_t room);
