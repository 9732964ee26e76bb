// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

#include "kernel/guest-state.h"

typedef enum { AT_ACCESS, AT_DELAY, AT_SLEEP, AT_SAMPLE, STEP_KINDS } StepKind;
extern Range driver_memory;
extern bool hurries_sleepers;
extern uint64_t repeats; // handlers that ended with the line still raised, and so ran again
void loops_reset(void);
bool wants_samples(void);
int64_t time_to_skip(StepKind, int64_t idle_time);
