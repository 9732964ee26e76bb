// SPDX-License-Identifier: GPL-2.0-or-later
#include "qemu/tap-state.h"
#include "stand-in/replay.h"
#include "support/machine.h"
#include "unit.h"

// Of a read of 4 bytes at 0x10 in BAR 1, and of a write there. protocols.test.ts holds the harness to the same.
#define READ_KEY 0x0104000000000010u
#define WRITE_KEY 0x1104000000000010u

// One hexadecimal digit for each interrupt so far.
static uint64_t vectors;

void raise_interrupt(unsigned vector) { vectors = vectors << 4 | vector; }

static uint64_t get(uint32_t bar, uint64_t offset, unsigned size) {
  uint64_t value = 0;
  replay_access(bar, offset, &value, size, false);
  return value;
}

static void put(uint32_t bar, uint64_t offset, unsigned size, uint64_t value) {
  replay_access(bar, offset, &value, size, true);
}

TEST(a_blank_device_is_memory_at_any_width_and_alignment) {
  replay_start();
  put(0, 5, 8, 0x8877665544332211);
  CHECK_EQUAL(get(0, 5, 8), 0x8877665544332211);
  CHECK_EQUAL(get(0, 4, 2), 0x1100);
  CHECK_EQUAL(get(0, 7, 4), 0x66554433);
  CHECK_EQUAL(get(1, 5, 8), 0);
}

TEST(the_table_of_registers_grows) {
  replay_start();
  for (uint64_t nth = 0; nth < 5000; nth++) put(nth % BARS, nth << 24, 4, nth);
  for (uint64_t nth = 0; nth < 5000; nth++) CHECK_EQUAL(get(nth % BARS, nth << 24, 4), nth);
}

TEST(the_nth_read_gets_the_nth_value_and_then_the_register_is_memory) {
  replay_start();
  replay_add((Event[]){{READ_KEY, 0, -1, 0xa}}, 1);
  replay_add((Event[]){{READ_KEY, 2, -1, 0xb0000000b}}, 1);
  for (int round = 0; round < 2; round++) {
    CHECK_EQUAL(get(1, 0x10, 2), 0);
    for (int nth = 0; nth < 4; nth++) CHECK_EQUAL(get(1, 0x10, 4), nth < 2 ? 0xa : 0xb);
    put(1, 0x10, 4, 0xc);
    CHECK_EQUAL(get(1, 0x10, 4), 0xc);
    replay_rewind();
  }
  replay_add((Event[]){{0}}, 0);
  CHECK_EQUAL(get(1, 0x10, 4), 0);
}

TEST(interrupts_come_by_their_time_and_then_in_the_order_given) {
  replay_start();
  replay_add((Event[]){{WRITE_KEY, 0, 1, 300}, {WRITE_KEY, 0, 2, 100}, {WRITE_KEY, 0, 3, 100}, {WRITE_KEY, 0, 4}}, 4);
  put(1, 0x10, 4, 0);
  pass_time(99);
  CHECK_EQUAL(vectors, 0x4);
  pass_time(1);
  CHECK_EQUAL(vectors, 0x423);
  pass_time(200);
  CHECK_EQUAL(vectors, 0x4231);
}

TEST(a_snapshot_holds_the_registers_their_counts_and_the_interrupts_to_come) {
  replay_start();
  replay_add((Event[]){{READ_KEY, 0, 5, 100}, {READ_KEY, 1, -1, 0xb}, {READ_KEY, 2, -1, 0xc}}, 3);
  get(1, 0x10, 4);
  save_tap_state(CHECKPOINT);
  for (int round = 0; round < 2; round++) {
    CHECK_EQUAL(get(1, 0x10, 4), 0xb);
    CHECK_EQUAL(get(0, 8, 4), 0);
    for (uint64_t nth = 0; nth < 2000; nth++) put(0, 8 * nth, 4, 1);
    pass_time(100);
    restore_tap_state(CHECKPOINT);
  }
  CHECK_EQUAL(vectors, 0x55);
}
