// SPDX-License-Identifier: GPL-2.0-or-later
// Skips guest time where the kernel only waits, and keeps the alarm.
#include "base/wire.h"
#include "kernel/clock.h"
#include "kernel/loops.h"
#include "link/link.h"
#include "qemu/qemu.h"
#include "qemu/tap-state.h"
#include "qemu/timers.h"

// Nanoseconds. Two are prime numbers of instructions, so that samples meet every part of a short loop.
enum { IDLE_PERIOD = 100000000, BUSY_PERIOD = 32 * 30011, QUICK_PERIOD = 32 * 307 };
// A guest that is busy gives a sign of life after this many instructions, of which an access costs as much as 300,
// and a load from DMA memory that is watched as much as 150.
enum { WORK_BETWEEN_SIGNS = 16000000, ACCESS_WORK = 300, LOAD_WORK = 150 };

static QEMUTimer *alarm_timer, *hold_timer, *sample_timer;
static int64_t held_bias;
static SAVED int64_t skipped, idle_at_sample, work_at_sign;

static int64_t idle_time(void) { return timers_state.icount_bias - skipped; }

static void skip(int64_t duration) {
  if (duration <= 0) return;
  *bias() += duration;
  skipped += duration;
  // The processor must work out anew how many instructions are left until the next timer.
  qemu_cpu_kick(qemu_get_cpu(0));
}

void charge_access(void) { skip(time_to_skip(AT_ACCESS, idle_time())); }

void charge_load(void) { work_at_sign -= LOAD_WORK; }

void charge_sleep(void) {
  if (hurries_sleepers) skip(time_to_skip(AT_SLEEP, idle_time()));
}

// Up to the next timer only, so that its interrupt comes on time. The guest then asks for the rest.
void skip_delay(int64_t duration) {
  int64_t to_next_timer = qemu_clock_deadline_ns_all(QEMU_CLOCK_VIRTUAL, -1);
  bool is_cut_short = to_next_timer >= 0 && to_next_timer < duration;
  skip(is_cut_short ? to_next_timer : duration);
  // The pieces of one delay all find the same state, and would pass for the rounds of an endless loop.
  if (!is_cut_short) skip(time_to_skip(AT_DELAY, idle_time()));
}

// A loop that spins on memory shows itself only to samples, which come fast while one is suspected.
static void take_sample(void *unused) {
  int64_t period = IDLE_PERIOD;
  if (idle_time() == idle_at_sample) {
    skip(time_to_skip(AT_SAMPLE, idle_time()));
    period = wants_samples() ? QUICK_PERIOD : BUSY_PERIOD;
  }
  idle_at_sample = idle_time();
  timer_mod_ns(sample_timer, now() + period);

  int64_t work = timers_state.icount + ACCESS_WORK * activity;
  if (work - work_at_sign < WORK_BETWEEN_SIGNS) return;
  work_at_sign = work;
  ask(ASK_BATCH, NULL, 0);
}

static void on_alarm(void *unused) { ask(ASK_ALARM, NULL, 0); }

void set_alarm(int64_t time) {
  timer_mod_ns(alarm_timer, time);
  if (!timer_pending(sample_timer)) timer_mod_ns(sample_timer, now() + IDLE_PERIOD);
}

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

void clock_start(void) {
  alarm_timer = new_timer(QEMU_CLOCK_VIRTUAL, on_alarm, NULL);
  hold_timer = new_timer(QEMU_CLOCK_VIRTUAL, keep_holding, NULL);
  sample_timer = new_saved_timer(take_sample);
}

void clock_reset(void) {
  timer_del(alarm_timer);
  timer_del(sample_timer);
  skipped = 0;
  idle_at_sample = -1;
  work_at_sign = timers_state.icount;
  loops_reset();
}
