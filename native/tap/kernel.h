// SPDX-License-Identifier: GPL-2.0-or-later
// The part of the tap that looks into the guest's kernel. Its other half is src/targets/qemu/control/kernel-tap.ts.
#pragma once
#include "tap.h"

// As gdb numbers them.
enum { RAX, RBX, RCX, RDX, RSI, RDI, RBP, RSP, R8, R9, R10, R11, R12, R13, R14, R15, RIP, REGISTERS };

typedef struct {
  uint64_t start, end;
} Range;

// Which calls of a function go into the log.
typedef enum {
  DRIVER_CALLS,   // the driver's, as they are made
  DRIVER_RESULTS, // the driver's, as they return; the key is the result
  KNOWN_KEYS,     // anybody's, if the key may have been such a result
  ALL_CALLS,
  SYSTEM_CALLS, // none: they are only counted
} Selection;

typedef struct {
  uint64_t address, selection;
  uint64_t key, size; // the numbers of two of its arguments
} Hook;

typedef struct {
  uint64_t hook, caller, key, size;
} Call;

#pragma GCC visibility push(hidden)

// guest-state.c
uint64_t guest_register(int number);
const uint8_t *guest_bytes(uint64_t address);

// calls.c
extern uint64_t system_calls;
void calls_start(void);
void calls_reset(void);
bool set_hooks(Range driver_code, const Hook *, size_t count);
size_t take_calls(Call *, size_t room);

// loops.c
typedef enum { AT_ACCESS, AT_DELAY, AT_SAMPLE, STEP_KINDS } StepKind;
extern Range driver_memory;
extern bool hurries_sleepers;
void loops_reset(void);
bool wants_samples(void);
int64_t time_to_skip(StepKind, int64_t idle_time);

// clock.c
void skip_delay(int64_t duration);

// kernel-requests.c
bool is_kernel_request(Answer request);
size_t serve_kernel_request(Answer request, void *reply);

#pragma GCC visibility pop
