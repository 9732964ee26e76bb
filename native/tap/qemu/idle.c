// SPDX-License-Identifier: GPL-2.0-or-later
// When the processor sleeps, QEMU wakes its main thread to move the clock on to the next timer, and that
// wakes the processor's thread again. The two wake-ups cost far more than most timers, so this does without them.
#include <errno.h>
#include <unistd.h>

#include "qemu/deferred-work.h"
#include "qemu/detour.h"
#include "qemu/idle.h"
#include "qemu/qemu.h"
#include "qemu/timers.h"

enum { CONTEXT_SIZE = 512 }; // at least as far as an AioContext's notifier

__thread bool is_serving_device;

static Detour warp_detour, notify_detour;

static bool sleeps(Object *cpu) { return !cpu_is_stopped(cpu) && cpu_thread_is_idle(cpu); }

// False where there is none, or where it is due and is the main thread's to run.
static bool run_next_timer(void) {
  int64_t wait = qemu_clock_deadline_ns_all(QEMU_CLOCK_VIRTUAL, ~QEMU_TIMER_ATTR_EXTERNAL);
  if (wait < 0) return false;
  set_clock(now() + wait);
  bool has_run = qemu_clock_run_timers(QEMU_CLOCK_VIRTUAL);
  run_deferred_work();
  return has_run;
}

// The processor's thread asks this just before it would wait.
static bool is_still_idle(void) {
  Object *cpu = qemu_get_cpu(0);
  if (qemu_in_vcpu_thread() && sleeps(cpu)) run_deferred_work();
  while (qemu_in_vcpu_thread() && sleeps(cpu) && run_next_timer()) continue;
  return cpu_thread_is_idle(cpu);
}

// QEMU also moves the clock on whenever a timer is set, though its callback may yet wake the processor.
static void warp_from_main_thread(void) {
  if (qemu_in_vcpu_thread()) return;
  detour_enable(&warp_detour, false);
  icount_start_warp_timer();
  detour_enable(&warp_detour, true);
}

// A running processor calls this as a timer falls due. The main thread is woken only if one of its own is.
static void notify_if_needed(int clock) {
  if (clock == QEMU_CLOCK_VIRTUAL && qemu_in_vcpu_thread()) {
    qemu_clock_run_timers(clock);
    run_deferred_work();
    if (qemu_clock_deadline_ns_all(clock, -1) != 0) return;
  }
  detour_enable(&notify_detour, false);
  qemu_clock_notify(clock);
  detour_enable(&notify_detour, true);
}

// QEMU calls this in the midst of deferring work, where no timer may run. The tap does that work soon enough.
static void do_nothing(void) {}

// A model wakes the main thread for each piece of work that it defers, and the tap has done that work by then.
// If there is more for that thread to do, QEMU wakes it again as the processor comes to rest.
static int wake_if_needed(void *notifier) {
  if (is_serving_device && (uintptr_t)notifier - (uintptr_t)qemu_get_aio_context() < CONTEXT_SIZE) return 0;
  uint64_t one = 1;
  while (write(event_notifier_get_wfd(notifier), &one, sizeof one) < 0 && errno == EINTR) continue;
  return 0;
}

void idle_start(void) {
  Detour unused;
  detour_start(&unused, event_notifier_set, wake_if_needed);
  if (detour_start(&warp_detour, icount_start_warp_timer, warp_from_main_thread)) {
    detour_start(&unused, all_cpu_threads_idle, is_still_idle);
    if (detour_start(&unused, icount_notify_exit, do_nothing)) {
      detour_start(&notify_detour, qemu_clock_notify, notify_if_needed);
    }
  }
}
