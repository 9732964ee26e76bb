// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "kernel/guest-state.h"
#include "kernel/hook.h"

typedef struct {
  uint64_t hook;
  uint64_t caller, own_caller; // the innermost return address in any module, and in the driver's own
  uint64_t key, size;
} Call;

extern uint64_t system_calls;
extern Range own_code;
void calls_start(void);
void calls_reset(void);
bool set_hooks(Range driver_code, const Hook *, size_t count);
size_t take_calls(Call *, size_t room);
