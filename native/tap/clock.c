// SPDX-License-Identifier: GPL-2.0-or-later
// Guest time, which is a count of instructions plus a bias for the time that was skipped.
#include "tap.h"

enum {
  BURST_GAP = 1000000,   // nanoseconds without a register access that end a burst
  FREE_ACCESSES = 500000, // of one burst, which cost only their instructions
  STALL = 100000,        // nanoseconds that each further access costs
  STALLS_AT_ONCE = 16,
};

static QEMUTimer *alarm_timer, *hold_timer;
static int64_t held_bias, last_access;
static uint64_t burst;

int64_t now(void) { return qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL); }

QEMUTimer *new_timer(int clock, void (*callback)(void *), void *context) {
  QEMUTimer *timer = allocate(sizeof(Opaque));
  timer_init_full(timer, NULL, clock, 1, 0, callback, context);
  return timer;
}

static int64_t *bias(void) {
  int64_t time = now();
  if (time != timers_state.icount_bias + (timers_state.icount << timers_state.icount_shift)) {
    fail("this QEMU keeps its clock in a way that the tap does not know");
  }
  return &timers_state.icount_bias;
}

static void on_alarm(void *unused) { ask(ASK_ALARM, NULL, 0); }

void set_alarm(int64_t time) { timer_mod_ns(alarm_timer, time); }

static void keep_holding(void *unused) { timer_mod_ns(hold_timer, now() + 1); }

// While the machine stops, QEMU may take it for idle and skip to the next timer, or may not.
// A timer that is always next keeps that skip tiny, and `clock_release` takes it back.
void clock_hold(void) {
  held_bias = *bias();
  keep_holding(NULL);
}

void clock_release(void) {
  if (!timer_pending(hold_timer)) return;
  timer_del(hold_timer);
  *bias() = held_bias;
}

// An endless poll would take minutes to use up a few seconds of guest time. So once a burst is longer
// than any counted loop, the device answers slowly, as a dead one does. A timed loop still ends on time.
void charge_access(void) {
  int64_t time = now();
  burst = time - last_access < BURST_GAP ? burst + 1 : 0;
  last_access = time;
  if (burst < FREE_ACCESSES || burst % STALLS_AT_ONCE != 0) return;
  *bias() += STALL * STALLS_AT_ONCE;
  last_access = now();
  qemu_clock_notify(QEMU_CLOCK_VIRTUAL);
}

void clock_start(void) {
  alarm_timer = new_timer(QEMU_CLOCK_VIRTUAL, on_alarm, NULL);
  hold_timer = new_timer(QEMU_CLOCK_VIRTUAL, keep_holding, NULL);
}

void clock_reset(void) {
  timer_del(alarm_timer);
  last_access = burst = 0;
}
