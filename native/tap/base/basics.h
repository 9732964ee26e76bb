// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stddef.h>
#include <stdint.h>

#define EXPORTED __attribute__((visibility("default"))) // QEMU looks it up by name

static inline uint64_t cut(uint64_t value, unsigned size) { return value & UINT64_MAX >> (64 - 8 * size); }

static inline uint64_t least(uint64_t a, uint64_t b) { return a < b ? a : b; }

_Noreturn void fail(const char *what);
void *allocate(size_t size);
