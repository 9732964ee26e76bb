// SPDX-License-Identifier: GPL-2.0-or-later
// The tap's own state in snapshots: every variable that is declared SAVED, and the buffers and timers listed here.
#include <string.h>

#include "base/basics.h"
#include "base/buffer.h"
#include "base/wire.h"
#include "qemu/qemu.h"
#include "qemu/tap-state.h"
#include "qemu/timers.h"

enum { MAX_PARTS = 32 };

typedef struct {
  Buffer variables, buffers[MAX_PARTS];
  int64_t expiries[MAX_PARTS];
  size_t timer_count; // a timer that is made later was not armed then
} State;

extern uint8_t __start_tap_state[], __stop_tap_state[];
static State states[SLOTS];
static Buffer *buffers[MAX_PARTS];
static QEMUTimer *timers[MAX_PARTS];
static size_t buffer_count, timer_count;

static void fill(Buffer *buffer, const void *bytes, size_t length) {
  buffer->length = 0;
  if (length) memcpy(extend_buffer(buffer, length), bytes, length);
}

void save_with_snapshots(Buffer *buffer) {
  if (buffer_count == MAX_PARTS) fail("too many buffers are saved with snapshots");
  buffers[buffer_count++] = buffer;
}

QEMUTimer *new_saved_timer(void (*callback)(void *)) {
  if (timer_count == MAX_PARTS) fail("too many timers are saved with snapshots");
  return timers[timer_count++] = new_timer(QEMU_CLOCK_VIRTUAL, callback, NULL);
}

void save_tap_state(Slot slot) {
  State *state = &states[slot];
  fill(&state->variables, __start_tap_state, __stop_tap_state - __start_tap_state);
  for (size_t index = 0; index < buffer_count; index++) {
    fill(&state->buffers[index], buffers[index]->bytes, buffers[index]->length);
  }
  for (size_t index = 0; index < timer_count; index++) state->expiries[index] = timers[index]->expire_time;
  state->timer_count = timer_count;
}

// The image has the state that the tap started with.
void restore_tap_state(Slot slot) {
  const State *state = &states[slot];
  memcpy(__start_tap_state, state->variables.bytes, state->variables.length);
  for (size_t index = 0; index < buffer_count; index++) {
    fill(buffers[index], state->buffers[index].bytes, state->buffers[index].length);
  }
  for (size_t index = 0; index < timer_count; index++) {
    if (index >= state->timer_count || state->expiries[index] < 0) timer_del(timers[index]);
    else timer_mod_ns(timers[index], state->expiries[index]);
  }
}
