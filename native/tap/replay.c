// SPDX-License-Identifier: GPL-2.0-or-later
// A stand-in's registers. The nth read of one gets the nth value that a trace has for it, and after
// the last it acts as memory. A blank device is a replay of no trace.
#include <stdlib.h>
#include <string.h>

#include "tap.h"

enum { MAX_WAITING = 64, FIRST_CELLS = 1024 };
#define COUNTER (1ull << 63)

// Eight bytes of the registers, or with COUNTER in the key, how often an access has been made.
typedef struct {
  uint64_t key, value;
} Cell;

typedef struct {
  Cell *cells; // a hash table, in which key 0 is free
  size_t room, used;
  struct {
    int64_t time;
    unsigned vector;
  } waiting[MAX_WAITING]; // interrupts, the earliest last
  size_t waiting_count;
} State;

static State state, saved;
static Event *events;
static size_t event_count;
static QEMUTimer *interrupt_timer;

static uint64_t key_of(uint32_t bar, uint64_t offset, unsigned size, bool write) {
  return offset | (uint64_t)size << 48 | (uint64_t)bar << 56 | (uint64_t)write << 60;
}

static Cell *find_cell(uint64_t key) {
  size_t index = key * 0x9e3779b97f4a7c15u >> 32;
  while (state.cells[index %= state.room].key && state.cells[index].key != key) index++;
  return &state.cells[index];
}

static uint64_t *cell(uint64_t key) {
  if (2 * state.used >= state.room) {
    State old = state;
    state.room = old.room ? 2 * old.room : FIRST_CELLS;
    state.cells = allocate(state.room * sizeof(Cell));
    for (size_t index = 0; index < old.room; index++) {
      if (old.cells[index].key) *find_cell(old.cells[index].key) = old.cells[index];
    }
    free(old.cells);
  }
  Cell *found = find_cell(key);
  state.used += !found->key;
  found->key = key;
  return &found->value;
}

static void access_memory(uint32_t bar, uint64_t offset, uint8_t *bytes, unsigned size, bool write) {
  unsigned head = offset % 8 + size > 8 ? 8 - offset % 8 : size;
  uint8_t *place = (uint8_t *)cell(key_of(bar, offset - offset % 8, 8, false)) + offset % 8;
  memcpy(write ? place : bytes, write ? bytes : place, head);
  if (head < size) access_memory(bar, offset + head, bytes + head, size - head, write);
}

static void raise_due(void *unused) {
  if (!interrupt_timer) interrupt_timer = new_timer(QEMU_CLOCK_VIRTUAL, raise_due, NULL);
  while (state.waiting_count && state.waiting[state.waiting_count - 1].time <= now()) {
    raise_interrupt(state.waiting[--state.waiting_count].vector);
  }
  if (state.waiting_count) timer_mod_ns(interrupt_timer, state.waiting[state.waiting_count - 1].time);
  else timer_del(interrupt_timer);
}

static void raise_at(int64_t time, unsigned vector) {
  if (state.waiting_count == MAX_WAITING) return;
  size_t place = state.waiting_count++;
  for (; place > 0 && state.waiting[place - 1].time <= time; place--) state.waiting[place] = state.waiting[place - 1];
  state.waiting[place].time = time;
  state.waiting[place].vector = vector;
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

static void copy_state(State *to, const State *from) {
  free(to->cells);
  *to = *from;
  to->cells = to->room ? memcpy(allocate(to->room * sizeof(Cell)), from->cells, to->room * sizeof(Cell)) : NULL;
}

void replay_save(void) { copy_state(&saved, &state); }

void replay_restore(bool is_checkpoint) {
  copy_state(&state, is_checkpoint ? &saved : &(State){});
  raise_due(NULL);
}

void replay_rewind(void) { replay_restore(false); }
