// SPDX-License-Identifier: GPL-2.0-or-later
// Guest time, which is a count of instructions plus a bias for the time that was skipped.
#include "base/basics.h"
#include "qemu/qemu.h"
#include "qemu/timers.h"

QEMUTimer *new_timer(int clock, void (*callback)(void *), void *context) {
  QEMUTimer *timer = allocate(sizeof(Opaque));
  timer_init_full(timer, NULL, clock, 1, 0, callback, context);
  return timer;
}

int64_t *bias(void) {
  int64_t time = now();
  if (time != timers_state.icount_bias + (timers_state.icount << timers_state.icount_shift)) {
    fail("this QEMU keeps its clock in a way that the tap does not know");
  }
  return &timers_state.icount_bias;
}

void set_clock(int64_t time) {
  int64_t step = time - now();
  *bias() += step;
}
