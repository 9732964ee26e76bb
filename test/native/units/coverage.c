// SPDX-License-Identifier: GPL-2.0-or-later
#include "kernel/coverage.h"

#include <stddef.h>

#include "base/wire.h"
#include "qemu/tap-state.h"
#include "support/machine.h"
#include "unit.h"

#define MODULE 0xffffffffc0000000u

enum { STACK = 8 * PAGE, ROOM = 8 };
static const Range SECTIONS[] = {{MODULE + 0x1000, MODULE + 0x1064}, {MODULE, MODULE + 0x100}};
static Bytes listed[ROOM];

static CountedBlock block_at(uint64_t start, uint64_t end) {
  return (CountedBlock){.block = {MODULE + start, MODULE + end - 1, MODULE + end}};
}

static void start(void) {
  start_machine();
  coverage_start();
  measure_code(SECTIONS, 2);
}

static void check_listed(size_t index, uint32_t start, uint32_t end) {
  CHECK_EQUAL(listed[index].start, start);
  CHECK_EQUAL(listed[index].end, end);
}

TEST(sections_lie_end_to_end_and_the_usual_is_left_out) {
  start();
  CountedBlock blocks[] = {block_at(3, 30), block_at(0x1060, 0x1070), block_at(0x500, 0x510)};
  for (size_t index = 0; index < 3; index++) count_block(&blocks[index]);
  add_usual_code(&(Bytes){110, 120}, 1);
  CHECK_EQUAL(list_unusual_code(0, listed, ROOM), 3);
  check_listed(0, 96, 100);
  check_listed(1, 103, 110);
  check_listed(2, 120, 130);
  CHECK_EQUAL(list_unusual_code(100, listed, 1), 1);
  check_listed(0, 103, 110);
  forget_usual_code();
  CHECK_EQUAL(list_unusual_code(0, listed, ROOM), 2);
}

TEST(an_exception_ends_a_block_that_was_broken_off_before) {
  start();
  CountedBlock whole = block_at(0x1000, 0x1040);
  CountedBlock rest = block_at(0x1010, 0x1040);
  count_block(&whole);
  count_block(&rest);
  registers[RSP] = DIRECT_MAP + STACK;
  store(STACK + 8, MODULE + 0x1020);
  count_exception();
  CHECK_EQUAL(list_unusual_code(0, listed, ROOM), 1);
  check_listed(0, 0, 0x21);
  count_block(&whole);
  CHECK_EQUAL(list_unusual_code(0, listed, ROOM), 1);
  check_listed(0, 0, 0x40);
}

TEST(a_restore_goes_back_to_what_had_run) {
  start();
  CountedBlock early = block_at(0x1000, 0x1008);
  CountedBlock late = block_at(0x1020, 0x1028);
  count_block(&early);
  save_tap_state(CHECKPOINT);
  for (int round = 0; round < 2; round++) {
    count_block(&late);
    CHECK_EQUAL(list_unusual_code(0, listed, ROOM), 2);
    restore_tap_state(CHECKPOINT);
    coverage_reset();
    CHECK_EQUAL(list_unusual_code(0, listed, ROOM), 1);
  }
}

TEST(while_modules_load_each_translation_is_logged_once) {
  CountedBlock first = block_at(0, 8);
  count_block(&first);
  count_block(&first);
  first = block_at(0, 8);
  count_block(&first);
  CodeBlock blocks[ROOM];
  CHECK_EQUAL(list_load_log(0, blocks, ROOM), 2);
  CHECK_EQUAL(list_load_log(1, blocks, ROOM), 1);
  CHECK_EQUAL(blocks[0].end, MODULE + 8);
  measure_code(SECTIONS, 2);
  CHECK_EQUAL(list_load_log(0, blocks, ROOM), 0);
}
