// SPDX-License-Identifier: GPL-2.0-or-later
// The tap's own state in snapshots: every variable that is declared SAVED, and the buffers and timers listed here.
#include <stdlib.h>
#include <string.h>

#include "tap.h"

enum { MAX_PARTS = 8 };

typedef struct {
  Buffer variables, buffers[MAX_PARTS];
  int64_t expiries[MAX_PARTS];
} State;

extern uint8_t __start_tap_state[], __stop_tap_state[];
static State states[SLOTS];
static Buffer *buffers[MAX_PARTS];
static QEMUTimer *timers[MAX_PARTS];
static size_t buffer_count, timer_count;

// Returns where the new bytes are to go.
void *extend_buffer(Buffer *buffer, size_t length) {
  if (buffer->length + length > buffer->room) {
    buffer->bytes = realloc(buffer->bytes, buffer->room = 2 * buffer->room + length);
    if (!buffer->bytes) fail("out of memory");
  }
  buffer->length += length;
  return buffer->bytes + buffer->length - length;
}

static void fill(Buffer *buffer, const void *bytes, size_t length) {
  buffer->length = 0;
  if (length) memcpy(extend_buffer(buffer, length), bytes, length);
}

void save_with_snapshots(Buffer *buffer) { buffers[buffer_count++] = buffer; }

QEMUTimer *new_saved_timer(void (*callback)(void *)) {
  return timers[timer_count++] = new_timer(QEMU_CLOCK_VIRTUAL, callback, NULL);
}

void save_tap_state(Slot slot) {
  State *state = &states[slot];
  fill(&state->variables, __start_tap_state, __stop_tap_state - __start_tap_state);
  for (size_t index = 0; index < buffer_count; index++) {
    fill(&state->buffers[index], buffers[index]->bytes, buffers[index]->length);
  }
  for (size_t index = 0; index < timer_count; index++) state->expiries[index] = timers[index]->expire_time;
}

// The image has the state that the tap started with.
void restore_tap_state(Slot slot) {
  const State *state = &states[slot];
  memcpy(__start_tap_state, state->variables.bytes, state->variables.length);
  for (size_t index = 0; index < buffer_count; index++) {
    fill(buffers[index], state->buffers[index].bytes, state->buffers[index].length);
  }
  for (size_t index = 0; index < timer_count; index++) {
    if (state->expiries[index] < 0) timer_del(timers[index]);
    else timer_mod_ns(timers[index], state->expiries[index]);
  }
}
