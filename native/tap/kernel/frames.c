// SPDX-License-Identifier: GPL-2.0-or-later
// Finds the driver's frames on the running stack. The kernel has no frame pointers, and its stacks are full of
// stale return addresses, so a word counts only if that call is known to be open.
#include "kernel/frames.h"

#include <stdbool.h>
#include <string.h>

#include "base/wire.h"
#include "qemu/tap-state.h"

enum { MAX_OPEN = 256, STACK_SIZE = 4 * PAGE };

// Of all tasks, the oldest first.
static SAVED uint64_t open_calls[MAX_OPEN];
static SAVED size_t open_count;

static void drop(size_t index) {
  open_count--;
  memmove(open_calls + index, open_calls + index + 1, (open_count - index) * sizeof *open_calls);
}

// One past its index, or 0.
static size_t find_open(uint64_t return_address) {
  size_t after = open_count;
  while (after > 0 && open_calls[after - 1] != return_address) after--;
  return after;
}

void open_frame(uint64_t return_address) {
  // QEMU breaks a block off at a register access, and then comes to the same call by another.
  if (open_count > 0 && open_calls[open_count - 1] == return_address) return;
  // The oldest is of a task that has died or long been asleep. Its loss costs a name, and never a verdict.
  if (open_count == MAX_OPEN) drop(0);
  open_calls[open_count++] = return_address;
}

void close_frame(uint64_t return_address) {
  size_t after = find_open(return_address);
  if (after > 0) drop(after - 1);
}

size_t find_frames(Range code, Frame *frames, size_t room) {
  if (open_count == 0) return 0;
  size_t count = 0;
  uint64_t at = guest_register(RSP) & ~7ULL;
  // Above a stack lies a page that is not mapped.
  for (uint64_t end = at + STACK_SIZE; at < end;) {
    const uint64_t *word = (const uint64_t *)guest_bytes(at);
    if (!word) break;
    do {
      at += sizeof *word;
      if (is_within(code, *word) && find_open(*word) > 0) frames[count++] = (Frame){*word, at};
      if (count == room) return count;
      word++;
    } while (at % PAGE != 0);
  }
  return count;
}

uint64_t newest_open_call(Range code) {
  size_t after = open_count;
  while (after > 0 && !is_within(code, open_calls[after - 1])) after--;
  return after > 0 ? open_calls[after - 1] : 0;
}
