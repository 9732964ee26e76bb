// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

enum { JUMP_SIZE = 12 };
typedef struct {
  void *function;
  uint8_t original[JUMP_SIZE], jump[JUMP_SIZE];
} Detour;

bool detour_start(Detour *, void *function, void *replacement);
void detour_enable(const Detour *, bool);
