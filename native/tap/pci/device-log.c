// SPDX-License-Identifier: GPL-2.0-or-later
// A log of all that passes between the device and the guest in a fault-free run, to the nanosecond.
// A later run is compared with it.
#include <string.h>

#include "base/buffer.h"
#include "base/wire.h"
#include "pci/device.h"
#include "pci/device-log.h"
#include "qemu/detour.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"
#include "qemu/tap-state.h"
#include "qemu/timers.h"

enum { LONGEST_LOG = 64 << 20 }; // bytes

bool is_alone;
SAVED bool is_in_step;
SAVED size_t position;
static LogMode mode;
// Each entry is an Access, followed by its bytes where it is one of memory.
static Buffer entries;
static Detour config_read_detour, config_write_detour;
static ConfigFilter *config_filter;

static bool is_memory(const Access *entry) { return entry->type == DMA_R || entry->type == DMA_W; }

size_t size_of(const Access *entry) { return sizeof *entry + (is_memory(entry) ? (entry->size + 7) & ~7 : 0); }

Access *entry_at(size_t at) { return at < entries.length ? (Access *)(entries.bytes + at) : NULL; }

// Puts in memory what the device is about to read.
void lay_out_memory(void) {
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

uint32_t read_config(Object *whose, uint32_t offset, uint32_t limit, uint32_t size) {
  if (whose == device) log_event((Access){CONFIG_R, .size = size, .handle = limit, .offset = offset}, NULL);
  detour_enable(&config_read_detour, false);
  uint32_t value = pci_host_config_read_common(whose, offset, limit, size);
  detour_enable(&config_read_detour, true);
  if (whose == device && config_filter) value = config_filter(offset, size, value);
  if (whose == device) log_event((Access){ANSWER, .value = value}, NULL);
  return value;
}

void write_config(Object *whose, uint32_t offset, uint32_t limit, uint32_t value, uint32_t size) {
  if (whose == device) log_event((Access){CONFIG_W, 0, size, limit, offset, value}, NULL);
  detour_enable(&config_write_detour, false);
  pci_host_config_write_common(whose, offset, limit, value, size);
  detour_enable(&config_write_detour, true);
}

static bool has_detours;

static void start_detours(void) {
  has_detours = has_detours || (detour_start(&config_read_detour, pci_host_config_read_common, read_config) &&
                                detour_start(&config_write_detour, pci_host_config_write_common, write_config));
}

void filter_config_reads(ConfigFilter *filter) {
  config_filter = filter;
  start_detours();
}

// False where accesses to the configuration space cannot be logged.
bool switch_log(LogMode wanted) {
  if (wanted != LOG_OFF) start_detours();
  if (wanted == LOG_RECORD) entries.length = 0;
  mode = wanted;
  return has_detours;
}

bool is_recording(void) { return mode == LOG_RECORD; }

void device_log_reset(void) {
  mode = LOG_OFF;
  position = is_in_step = 0;
}
