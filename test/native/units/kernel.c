// SPDX-License-Identifier: GPL-2.0-or-later
#include <stddef.h>

#include "base/wire.h"
#include "kernel/frames.h"
#include "kernel/loops.h"
#include "qemu/ram.h"
#include "support/machine.h"
#include "unit.h"

#define MODULE 0xffffffffc0000000u
#define SECOND 1000000000LL

enum { STACK = 8 * PAGE - 64, VARIABLES = 100 * PAGE, POLL_PERIOD = 1000000, POLLS = 3000 };
static const Range CODE = {MODULE, MODULE + (1 << 20)};

static void start(void) {
  start_machine();
  registers[RIP] = MODULE;
  registers[RSP] = DIRECT_MAP + STACK;
  driver_memory = (Range){DIRECT_MAP + VARIABLES, DIRECT_MAP + VARIABLES + 64};
}

TEST(an_address_goes_through_the_page_tables) {
  start();
  CHECK(guest_bytes(DIRECT_MAP + 0x12345) == ram_bytes + 0x12345);
  CHECK(!guest_bytes(DIRECT_MAP + ram_size));
  CHECK(!guest_bytes(MODULE));
}

TEST(only_open_calls_on_this_stack_are_frames) {
  start();
  for (uint64_t word = 0; word < 3; word++) store(STACK + 48 * word, MODULE + word);
  for (uint64_t call = 0; call < 4; call++) open_frame(MODULE + call);
  close_frame(MODULE + 1);
  Frame frames[4];
  CHECK_EQUAL(find_frames(CODE, frames, 4), 2);
  CHECK_EQUAL(frames[0].return_address, MODULE);
  CHECK_EQUAL(frames[1].return_address, MODULE + 2);
  CHECK_EQUAL(frames[1].stack, DIRECT_MAP + STACK + 104);
  CHECK_EQUAL(find_frames(CODE, frames + 3, 1), 1);
  CHECK_EQUAL(newest_open_call(CODE), MODULE + 3);
  CHECK_EQUAL(newest_open_call((Range){MODULE, MODULE + 2}), MODULE);
}

TEST(a_full_table_of_open_calls_forgets_the_oldest) {
  start();
  store(STACK, MODULE);
  store(STACK + 8, MODULE + 9999);
  for (uint64_t call = 0; call < 10000; call++) open_frame(MODULE + call);
  Frame frames[2];
  CHECK_EQUAL(find_frames(CODE, frames, 2), 1);
  CHECK_EQUAL(frames[0].return_address, MODULE + 9999);
}

// The time that is skipped in a poll which writes its count to `counter`, and sleeps this long at each turn.
static int64_t skipped_in_poll(void *counter, int64_t sleep) {
  int64_t skipped = 0;
  for (uint64_t nth = 0; nth < POLLS; nth++) {
    if (counter) *(uint64_t *)counter = nth;
    int64_t skip = time_to_skip(AT_ACCESS, nth * sleep);
    pass_time(POLL_PERIOD + skip);
    skipped += skip;
  }
  return skipped;
}

TEST(time_is_skipped_in_a_poll_that_counts_nothing) {
  start();
  CHECK(skipped_in_poll(NULL, 0) > 60 * SECOND);
}

TEST(none_is_skipped_in_a_poll_that_counts_anywhere) {
  start();
  registers[R12] = DIRECT_MAP + 200 * PAGE;
  void *counters[] = {&registers[RBX], ram_bytes + STACK + 8, ram_bytes + VARIABLES, ram_bytes + 201 * PAGE, &repeats};
  for (int index = 0; index < 5; index++) {
    loops_reset();
    CHECK_EQUAL(skipped_in_poll(counters[index], 0), 0);
  }
}

TEST(a_poll_that_sleeps_is_hurried_only_on_request) {
  start();
  CHECK_EQUAL(skipped_in_poll(NULL, 1000), 0);
  hurries_sleepers = true;
  CHECK(skipped_in_poll(NULL, 1000) > 60 * SECOND);
}
