// SPDX-License-Identifier: GPL-2.0-or-later
// The interrupts of a learned device. A write may be a command that the driver then waits for, or the end of its
// handler, so an interrupt follows it. Each place in the driver gets only so many, or that would never end.
#include "stand-in/prompts.h"

#include <string.h>

#include "base/basics.h"
#include "pci/interrupts.h"
#include "qemu/tap-state.h"
#include "qemu/timers.h"

enum { COUNTERS = 4096, DELAY = 2000000, MOST_VECTORS = 16 };

static uint64_t limit;
// By hash, so a few stacks share one.
static SAVED uint8_t counts[COUNTERS];
static QEMUTimer *timer;

static void raise_all(void *unused) {
  for (unsigned vector = 0; vector < least(vectors_in_use(), MOST_VECTORS); vector++) raise_interrupt(vector);
}

bool wants_prompt(void) { return limit > 0 && !timer_pending(timer); }

void prompt_interrupt(const Stack *stack) {
  uint8_t *count = &counts[hash_of_stack(stack) % COUNTERS];
  if (*count >= limit) return;
  ++*count;
  timer_mod_ns(timer, now() + DELAY);
}

void set_prompts(uint64_t count) {
  limit = least(count, UINT8_MAX);
  memset(counts, 0, sizeof counts);
  timer_del(timer);
}

void prompts_start(void) { timer = new_saved_timer(raise_all); }
