// SPDX-License-Identifier: GPL-2.0-or-later
// A stand-in's registers. The nth read of one gets the nth value that a trace has for it, and after
// the last it acts as memory. A blank device is a replay of no trace.
#include <stdlib.h>
#include <string.h>

#include "base/basics.h"
#include "base/buffer.h"
#include "base/wire.h"
#include "pci/device-log.h"
#include "pci/interrupts.h"
#include "qemu/qemu.h"
#include "qemu/tap-state.h"
#include "qemu/timers.h"
#include "stand-in/replay.h"

enum { FIRST_CELLS = 1024 };
#define COUNTER (1ull << 63)

// Eight bytes of the registers, or with COUNTER in the key, how often an access has been made.
typedef struct {
  uint64_t key, value;
} Cell;

typedef struct {
  int64_t time;
  unsigned vector;
} Waiting;

static Buffer table; // a hash table of cells, in which key 0 is free
static SAVED size_t used;
static Buffer waiting; // interrupts, the earliest last
static Event *events;
static size_t event_count;
static QEMUTimer *interrupt_timer;

static uint64_t key_of(uint32_t bar, uint64_t offset, unsigned size, bool write) {
  return offset | (uint64_t)size << 48 | (uint64_t)bar << 56 | (uint64_t)write << 60;
}

static Cell *find_cell(uint64_t key) {
  Cell *cells = (Cell *)table.bytes;
  size_t index = key * 0x9e3779b97f4a7c15u >> 32;
  while (cells[index %= table.length / sizeof(Cell)].key && cells[index].key != key) index++;
  return &cells[index];
}

static void grow_table(void) {
  Buffer old = table;
  size_t size = old.length ? 2 * old.length : FIRST_CELLS * sizeof(Cell);
  table = (Buffer){allocate(size), size, size};
  for (size_t at = 0; at < old.length; at += sizeof(Cell)) {
    const Cell *moved = (Cell *)(old.bytes + at);
    if (moved->key) *find_cell(moved->key) = *moved;
  }
  free(old.bytes);
}

static uint64_t *cell(uint64_t key) {
  if (2 * used * sizeof(Cell) >= table.length) grow_table();
  Cell *found = find_cell(key);
  used += !found->key;
  found->key = key;
  return &found->value;
}

static void access_memory(uint32_t bar, uint64_t offset, uint8_t *bytes, unsigned size, bool write) {
  unsigned head = offset % 8 + size > 8 ? 8 - offset % 8 : size;
  uint8_t *place = (uint8_t *)cell(key_of(bar, offset - offset % 8, 8, false)) + offset % 8;
  memcpy(write ? place : bytes, write ? bytes : place, head);
  if (head < size) access_memory(bar, offset + head, bytes + head, size - head, write);
}

static const Waiting *earliest(void) { return (Waiting *)(waiting.bytes + waiting.length) - 1; }

static void raise_due(void *unused) {
  while (waiting.length && earliest()->time <= now()) {
    unsigned vector = earliest()->vector;
    waiting.length -= sizeof(Waiting);
    raise_interrupt(vector);
  }
  if (waiting.length) timer_mod_ns(interrupt_timer, earliest()->time);
  else timer_del(interrupt_timer);
}

static void raise_at(int64_t time, unsigned vector) {
  Waiting *place = extend_buffer(&waiting, sizeof *place);
  for (; place > (Waiting *)waiting.bytes && place[-1].time <= time; place--) *place = place[-1];
  *place = (Waiting){time, vector};
  raise_due(NULL);
}

static const Event *first_event(uint64_t key, uint64_t nth) {
  size_t low = 0, high = event_count;
  while (low < high) {
    const Event *middle = &events[(low + high) / 2];
    if (middle->key < key || (middle->key == key && middle->nth < nth)) low = middle - events + 1;
    else high = middle - events;
  }
  return &events[low];
}

void replay_access(uint32_t bar, uint64_t offset, uint64_t *value, unsigned size, bool write) {
  access_memory(bar, offset, (uint8_t *)value, size, write);
  if (!event_count) return;
  uint64_t key = key_of(bar, offset, size, write), nth = (*cell(key | COUNTER))++;
  for (const Event *event = first_event(key, nth); event < events + event_count; event++) {
    if (event->key != key || event->nth != nth) break;
    if (event->vector >= 0) {
      raise_at(now() + event->value, event->vector);
    } else {
      *value = cut(event->value, size);
      access_memory(bar, offset, (uint8_t *)value, size, true);
    }
  }
}

void replay_add(const Event *more, size_t count) {
  event_count = count ? event_count + count : 0;
  events = realloc(events, (event_count + 1) * sizeof *events);
  if (!events) fail("out of memory");
  memcpy(events + event_count - count, more, count * sizeof *events);
}

void replay_rewind(void) {
  log_event((Access){REWIND}, NULL);
  table.length = used = waiting.length = 0;
  timer_del(interrupt_timer);
}

void replay_start(void) {
  save_with_snapshots(&table);
  save_with_snapshots(&waiting);
  interrupt_timer = new_saved_timer(raise_due);
}
