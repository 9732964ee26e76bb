// SPDX-License-Identifier: GPL-2.0-or-later
// An endless loop would take minutes to use up the guest time that makes it a hang. So time is skipped
// in a loop that comes round to the very same state again and again. Such a loop counts nothing:
// it ends by the clock, which it still does on time, or never.
#include <stdlib.h>
#include <string.h>

#include "base/wire.h"
#include "kernel/blocks.h"
#include "kernel/calls.h"
#include "kernel/guest-state.h"
#include "kernel/loops.h"
#include "link/link.h"
#include "qemu/tap-state.h"
#include "qemu/timers.h"

#define MILLISECOND 1000000LL
#define SECOND (1000 * MILLISECOND)

enum {
  MAX_GAP = 30 * MILLISECOND, // between the steps of one run
  CALL_GAP = 20000,           // nanoseconds between two accesses that only a call or an interrupt explains
  // A run is looked at after many steps, or after a few that took long.
  MANY_STEPS = 200000,
  FEW_STEPS = 1024,
  LONG_MILLISECONDS = 1000,
  FEW_SAMPLES = 8,
  // Samples are steps only after this many in a row have found the stack pointer near where it was.
  CALM_SAMPLES = 8,
  NEAR = 1024,
  // From here on, a count outside the registers and the stack is taken for a statistic, and no limit.
  STEPS_PAST_ANY_LIMIT = 4000000,
  // A run rests after this many steps in a row away from its anchor, or this many changes at it.
  MAX_MISSES = 256,
  MAX_CHANGES = 4,
  REST_STEPS = 1024,
  PROOF_ROUNDS = 8,
  ROUNDS_BETWEEN_DIGESTS = 64,
  STACK_SIZE = 4 * PAGE,
  // Skips grow with their sum, so that a deadline is overshot by little.
  MIN_SKIP = MILLISECOND / 10,
  MAX_SKIP = 500 * MILLISECOND,
  SKIP_DIVISOR = 64,
  SAMPLED_SKIP_DIVISOR = 8, // it takes dozens of samples to meet the anchor once
  // Once the kernel is about to call it a lock-up, its dumps must not put a run off. After that, all that is left
  // to see is whether the loop ever ends.
  SPUN_SECONDS = 18,
  SPUN_REST_STEPS = 8,
  LOCKED_UP_SECONDS = 30,
  LOCKED_UP_SKIP_SECONDS = 45,
};

typedef struct {
  int64_t began, last_step, skipped, idle_time;
  uint64_t steps, rests_until, misses, changes, rounds;
  uint64_t anchor[REGISTERS]; // the state that the loop is to come round to
  uint64_t digest, events;
} Run;

Range driver_memory;
SAVED uint64_t repeats;
SAVED bool hurries_sleepers;
static SAVED Run runs[STEP_KINDS];
static SAVED int64_t calm, sampled_stack;
// Of the skips that have followed each other with no sleep and no long pause.
static SAVED int64_t first_skip, last_skip, idle_at_skip;

void loops_reset(void) {
  memset(runs, 0, sizeof runs);
  hurries_sleepers = calm = first_skip = last_skip = 0;
}

static int64_t seconds_spun(void) {
  return hurries_sleepers || now() - last_skip > SECOND ? 0 : (last_skip - first_skip) / SECOND;
}

bool wants_samples(void) {
  const Run *run = &runs[AT_SAMPLE];
  return calm >= CALM_SAMPLES && run->steps >= FEW_SAMPLES && run->steps >= run->rests_until;
}

static uint64_t mix(uint64_t digest, uint64_t start, uint64_t length) {
  for (uint64_t at = start & ~7ull, left = length; left > 0;) {
    uint64_t piece = PAGE - at % PAGE < left ? PAGE - at % PAGE : left;
    const uint64_t *words = (const uint64_t *)guest_bytes(at);
    for (uint64_t word = 0; words && word < piece / 8; word++) digest = (digest ^ words[word]) * 0x100000001b3u;
    at += piece;
    left -= piece;
  }
  return digest;
}

// Of the memory where a loop may keep a count: its stack, what its registers point at, and the driver's variables.
static uint64_t digest_of(const Run *run) {
  uint64_t stack = run->anchor[RSP] & ~7ull;
  uint64_t digest = mix(0, stack, STACK_SIZE - stack % STACK_SIZE);
  if (run->steps >= STEPS_PAST_ANY_LIMIT) return digest;
  // While other tasks get to run, more would take in what they change.
  uint64_t reach = hurries_sleepers ? PAGE : 16 * PAGE;
  for (int number = 0; number < RIP; number++) {
    bool is_on_stack = (run->anchor[number] ^ stack) < STACK_SIZE;
    if (!is_on_stack) digest = mix(digest, run->anchor[number], reach);
  }
  return mix(digest, driver_memory.start, driver_memory.end - driver_memory.start);
}

// No loop can keep anything in the registers that a call may overwrite.
static bool matters(int number, bool has_called) {
  return !has_called || number == RBX || number == RBP || number == RSP || number >= R12;
}

static bool rest(Run *run) {
  run->anchor[RIP] = run->skipped = 0;
  run->rests_until = run->steps + (seconds_spun() >= SPUN_SECONDS ? SPUN_REST_STEPS : REST_STEPS);
  return false;
}

// The anchor is the loop's outermost step. The watchdog strikes where time is skipped, so it names the loop itself.
static bool is_at_anchor(Run *run, bool has_called) {
  uint64_t state[REGISTERS];
  bool is_same = true;
  for (int number = 0; number < REGISTERS; number++) {
    state[number] = matters(number, has_called) ? guest_register(number) : 0;
    is_same &= !matters(number, has_called) || state[number] == run->anchor[number];
  }
  if (is_same) run->misses = 0;
  if (is_same) return true;
  bool is_further_out = state[RSP] > run->anchor[RSP] && (state[RSP] ^ run->anchor[RSP]) < STACK_SIZE;
  if (run->anchor[RIP] && !is_further_out) return ++run->misses >= MAX_MISSES && rest(run);
  memcpy(run->anchor, state, sizeof state);
  run->misses = run->changes = run->rounds = 0;
  return false;
}

static bool start_over(Run *run) {
  run->rounds = 0;
  return ++run->changes >= MAX_CHANGES && rest(run);
}

static bool has_stood_still(Run *run, StepKind kind) {
  // Work that an interrupt or a program starts afresh each time is no loop of the driver's.
  uint64_t events = raised + repeats + system_calls;
  // A sleeper lets the driver work on meanwhile, and that work must not be made late by much.
  if (kind == AT_SLEEP) events += blocks_run;
  if (events != run->events) {
    run->events = events;
    if (kind == AT_SLEEP) run->skipped = 0;
    return start_over(run);
  }
  bool takes_long_strides = seconds_spun() >= LOCKED_UP_SECONDS;
  if (run->rounds % ROUNDS_BETWEEN_DIGESTS == 0 || run->rounds == PROOF_ROUNDS - 1 || takes_long_strides) {
    uint64_t before = run->digest;
    run->digest = digest_of(run);
    if (run->rounds > 0 && run->digest != before) return start_over(run);
  }
  return ++run->rounds >= PROOF_ROUNDS;
}

// Ordinary work moves from one stack to another all the time. So does a loop whose skips bring on the clock's interrupt.
static bool is_calm(void) {
  int64_t stack = guest_register(RSP);
  bool is_near = llabs(stack - sampled_stack) < NEAR;
  sampled_stack = stack;
  if (is_near) calm += calm < 4 * CALM_SAMPLES;
  else if (!runs[AT_SAMPLE].skipped) calm /= 2;
  return calm >= CALM_SAMPLES;
}

// Takes a step of what may be a loop. `idle_time` is all the time that the processor has slept.
int64_t time_to_skip(StepKind kind, int64_t idle_time) {
  if (kind == AT_SAMPLE && !is_calm()) return 0;
  Run *run = &runs[kind];
  int64_t time = now(), gap = time - run->last_step;
  if (gap > MAX_GAP) *run = (Run){.began = time};
  bool has_slept = idle_time != run->idle_time;
  run->last_step = time;
  run->idle_time = idle_time;
  bool is_long = time - run->began >= LONG_MILLISECONDS * MILLISECOND;
  if (++run->steps < (kind == AT_SAMPLE ? FEW_SAMPLES : is_long ? FEW_STEPS : MANY_STEPS)) return 0;
  // What sleeps between its steps may be a timer of the driver's, beside which other work goes on.
  if (has_slept && !hurries_sleepers) {
    run->rounds = 0;
    return 0;
  }
  if (run->steps < run->rests_until) return 0;

  bool has_called = kind == AT_DELAY || kind == AT_SLEEP || (kind == AT_ACCESS && gap > CALL_GAP);
  if (!is_at_anchor(run, has_called) || !has_stood_still(run, kind)) return 0;
  int64_t skip = MIN_SKIP + run->skipped / (kind == AT_SAMPLE ? SAMPLED_SKIP_DIVISOR : SKIP_DIVISOR);
  if (time - last_skip > SECOND || idle_time != idle_at_skip) first_skip = last_skip = time;
  if (skip > MAX_SKIP || seconds_spun() >= SPUN_SECONDS) skip = MAX_SKIP;
  if (seconds_spun() >= LOCKED_UP_SECONDS) skip = LOCKED_UP_SKIP_SECONDS * SECOND;
  last_skip = time + skip;
  idle_at_skip = idle_time;
  run->changes = 0;
  run->skipped += skip;
  run->last_step += skip;
  return skip;
}
