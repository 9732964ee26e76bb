// SPDX-License-Identifier: GPL-2.0-or-later
// Where a later run's guest is in the very same state as the fault-free one's was, the device can go on alone,
// with its log in the guest's place. If it does just what it did before, so would the guest.
#include "base/wire.h"
#include "kernel/clock.h"
#include "pci/device.h"
#include "pci/device-log.h"
#include "pci/dma.h"
#include "pci/interrupts.h"
#include "pci/registers.h"
#include "qemu/deferred-work.h"
#include "qemu/qemu.h"
#include "qemu/timers.h"
#include "snapshot/guest-memory.h"
#include "snapshot/rejoin.h"
#include "stand-in/replay.h"

// The agent rings from one place with nothing in its registers, so here the memory is all of the guest's state.
// A doorbell has no caller, so those fields hold the interrupt line and the memory's mark.
void log_doorbell(void) {
  Access doorbell = {DOORBELL, .instruction = is_line_high()};
  if (is_recording()) doorbell.return_address = mark_memory();
  log_event(doorbell, NULL);
}

// Follows a restore. Past the checkpoint, a snapshot knows its own place in the log.
void set_log_mode(LogMode wanted) {
  bool has_detours = switch_log(wanted);
  if (wanted == LOG_RECORD) forget_marks();
  watch_dma_for_log(wanted != LOG_OFF);
  if (position > 0) return;
  is_in_step = has_detours;
  log_doorbell();
}

// A timer fires once the instruction in which it expires has ended, so those of the last one are left.
static void pass_time_until(int64_t time) {
  for (int64_t wait; is_in_step && (wait = qemu_clock_deadline_ns_all(QEMU_CLOCK_VIRTUAL, -1)) >= 0;) {
    if (now() + wait > time - (1 << timers_state.icount_shift)) break;
    set_clock(now() + wait);
    is_in_step &= qemu_clock_run_timers(QEMU_CLOCK_VIRTUAL);
    run_deferred_work();
  }
  is_in_step &= now() <= time;
  set_clock(time);
}

static void take_step(const Access *entry) {
  switch (entry->type) {
  case PIO_R:
  case PIO_W:
    access_register(*entry);
    break;
  case CONFIG_R:
    read_config(device, entry->offset, entry->handle, entry->size);
    break;
  case CONFIG_W:
    write_config(device, entry->offset, entry->handle, entry->value, entry->size);
    break;
  case REWIND:
    replay_rewind();
    break;
  case DOORBELL:
    log_event(*entry, NULL);
    break;
  default: // The device does this by itself.
    lay_out_memory();
    qemu_clock_run_timers(QEMU_CLOCK_VIRTUAL);
    run_deferred_work();
  }
}

// With the rules in force. The guest is of no use afterwards.
static void run_device_alone(void) {
  clock_reset();
  set_log_mode(LOG_COMPARE);
  is_alone = true;
  watch_beyond_memory(true);
  for (const Access *entry; is_in_step && (entry = entry_at(position));) {
    size_t before = position;
    pass_time_until(entry->time);
    if (is_in_step) take_step(entry);
    is_in_step &= position > before;
  }
  watch_beyond_memory(false);
  is_alone = false;
}

Rejoining try_to_rejoin(void) {
  const Access *entry;
  size_t at = 0;
  while ((entry = entry_at(at)) && (entry->type != DOORBELL || entry->time != now())) at += size_of(entry);
  if (!entry || entry->instruction != is_line_high() || !is_memory_as_marked(entry->return_address)) return GUEST_DIFFERS;
  position = at + size_of(entry);
  is_in_step = true;
  run_device_alone();
  return is_in_step ? REJOINED : DEVICE_STRAYED;
}
