// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// A function of the kernel's whose calls are accesses. The numbers of its arguments count from 1, and 0 is none.
typedef struct {
  uint64_t address, handle;
  uint64_t is_anyones; // whether it counts even where no driver called it
  uint64_t failure;    // what it returns as it fails
  uint64_t size;       // it cannot fail where this is 0
  uint64_t flags;      // nor where these have __GFP_NOFAIL
  uint64_t cleared;    // a failure stores NULL where this points
} CalledFunction;

// It must subscribe to the translator before the hooks do, which are not to see a call that fails.
void call_faults_start(void);
void set_called_functions(const CalledFunction *, size_t count);
void watch_calls(bool);
void call_faults_reset(void);
