// SPDX-License-Identifier: GPL-2.0-or-later
// A log of all that passes between the device and the guest in a fault-free run, to the nanosecond.
// A later run is compared with it. And where a later run's guest is in the very same state as the first one's was,
// the device can go on alone, with the log in the guest's place. If it does just what it did before, so would the guest.
#include <string.h>

#include "tap.h"

enum { LONGEST_LOG = 64 << 20, INSTRUCTION = 32 }; // bytes; nanoseconds

bool is_alone;
SAVED bool is_in_step;
static SAVED size_t position;
static LogMode mode;
// Each entry is an Access, followed by its bytes where it is one of memory.
static Buffer entries;
static Detour config_read_detour, config_write_detour;

static bool is_memory(const Access *entry) { return entry->type == DMA_R || entry->type == DMA_W; }

static size_t size_of(const Access *entry) { return sizeof *entry + (is_memory(entry) ? (entry->size + 7) & ~7 : 0); }

static Access *entry_at(size_t at) { return at < entries.length ? (Access *)(entries.bytes + at) : NULL; }

// Puts in memory what the device is about to read.
static void lay_out_memory(void) {
  const Access *entry;
  for (size_t at = position; (entry = entry_at(at)) && entry->type == DMA_W && entry->time == now();) {
    write_ram(entry->offset, entry + 1, entry->size);
    at += size_of(entry);
  }
}

// A few registers count on through every reset, as virtio's generation does. They differ in any two runs,
// so a fault-free run from the checkpoint marks their answers, and no later one is held to those.
static void excuse_if_varying(Access *logged, Access *answer) {
  enum { VARIES = 1 };
  if (mode == LOG_REVISE && logged->value != answer->value) logged->handle = VARIES;
  if (logged->handle == VARIES) answer->handle = VARIES, answer->value = logged->value;
}

void log_event(Access event, const void *bytes) {
  if (mode == LOG_OFF || !is_in_step) return;
  event.time = now();
  size_t length = is_memory(&event) ? event.size : 0;
  if (mode == LOG_RECORD) {
    Access *added = extend_buffer(&entries, size_of(&event));
    *added = event;
    if (length) memcpy(added + 1, bytes, length);
  }
  Access *entry = entry_at(position);
  if (entry && entry->type == ANSWER && event.type == ANSWER) excuse_if_varying(entry, &event);
  // The caller is left out. Of a port's access it depends on where QEMU happened to begin translating.
  is_in_step = entry && position < LONGEST_LOG && !memcmp(entry, &event, offsetof(Access, instruction)) &&
               (!length || !memcmp(entry + 1, bytes, length));
  position += size_of(&event);
  if (is_alone && is_in_step && event.type != DMA_W) lay_out_memory();
}

// The agent rings from one place with nothing in its registers, so here the memory is all of the guest's state.
// A doorbell has no caller, so those fields hold the interrupt line and the memory's mark.
void log_doorbell(void) {
  Access doorbell = {DOORBELL, .instruction = is_line_high()};
  if (mode == LOG_RECORD) doorbell.return_address = mark_memory();
  log_event(doorbell, NULL);
}

static uint32_t read_config(Object *whose, uint32_t offset, uint32_t limit, uint32_t size) {
  if (whose == device) log_event((Access){CONFIG_R, .size = size, .handle = limit, .offset = offset}, NULL);
  detour_enable(&config_read_detour, false);
  uint32_t value = pci_host_config_read_common(whose, offset, limit, size);
  detour_enable(&config_read_detour, true);
  if (whose == device) log_event((Access){ANSWER, .value = value}, NULL);
  return value;
}

static void write_config(Object *whose, uint32_t offset, uint32_t limit, uint32_t value, uint32_t size) {
  if (whose == device) log_event((Access){CONFIG_W, 0, size, limit, offset, value}, NULL);
  detour_enable(&config_write_detour, false);
  pci_host_config_write_common(whose, offset, limit, value, size);
  detour_enable(&config_write_detour, true);
}

// Follows a restore. Past the checkpoint, a snapshot knows its own place in the log.
void set_log_mode(LogMode wanted) {
  static bool has_detours;
  has_detours = has_detours || (wanted != LOG_OFF &&
                                detour_start(&config_read_detour, pci_host_config_read_common, read_config) &&
                                detour_start(&config_write_detour, pci_host_config_write_common, write_config));
  if (wanted == LOG_RECORD) {
    entries.length = 0;
    forget_marks();
  }
  mode = wanted;
  watch_dma_for_log(mode != LOG_OFF);
  if (position > 0) return;
  is_in_step = has_detours;
  log_doorbell();
}

void device_log_reset(void) {
  mode = LOG_OFF;
  position = is_in_step = 0;
}

// A timer fires once the instruction in which it expires has ended, so those of the last one are left.
static void pass_time_until(int64_t time) {
  for (int64_t wait; is_in_step && (wait = qemu_clock_deadline_ns_all(QEMU_CLOCK_VIRTUAL, -1)) >= 0;) {
    if (now() + wait > time - INSTRUCTION) break;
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
