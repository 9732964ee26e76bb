// SPDX-License-Identifier: GPL-2.0-or-later
#include "qemu/tap-state.h"
#include "unit.h"

enum { TOO_MANY = 1000 };

static SAVED int kept;
static int not_kept;

static void do_nothing(void *unused) {}

TEST(each_slot_keeps_its_own_variables_buffers_and_timers) {
  static Buffer buffer;
  save_with_snapshots(&buffer);
  QEMUTimer *timer = new_saved_timer(do_nothing);
  for (int slot = 0; slot < SLOTS; slot++) {
    kept = not_kept = slot;
    save_tap_state(slot);
    *(uint8_t *)extend_buffer(&buffer, 1) = slot;
    timer_mod_ns(timer, slot);
  }
  for (int slot = 0; slot < SLOTS; slot++) {
    restore_tap_state(slot);
    CHECK_EQUAL(kept, slot);
    CHECK_EQUAL(buffer.length, slot);
    CHECK(slot == 0 || buffer.bytes[slot - 1] == slot - 1);
    CHECK_EQUAL(timer->expire_time, slot - 1);
    CHECK_EQUAL(not_kept, SLOTS - 1);
  }
}

TEST(what_is_added_after_a_snapshot_is_empty_in_it) {
  static Buffer buffer;
  save_tap_state(IMAGE);
  save_with_snapshots(&buffer);
  extend_buffer(&buffer, 8);
  QEMUTimer *timer = new_saved_timer(do_nothing);
  timer_mod_ns(timer, 5);
  restore_tap_state(IMAGE);
  CHECK_EQUAL(buffer.length, 0);
  CHECK(!timer_pending(timer));
}

FAILS(the_table_of_buffers_is_checked, "too many buffers are saved with snapshots") {
  static Buffer buffer;
  for (int count = 0; count < TOO_MANY; count++) save_with_snapshots(&buffer);
}

FAILS(the_table_of_timers_is_checked, "too many timers are saved with snapshots") {
  for (int count = 0; count < TOO_MANY; count++) new_saved_timer(do_nothing);
}
