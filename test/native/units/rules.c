// SPDX-License-Identifier: GPL-2.0-or-later
#include "link/rules.h"
#include "unit.h"

#define HAS_CHANGED (1ULL << 63)

// One that leaves the question to the harness.
static const Rule ASKS = {.types = 1 << PIO_R | 1 << DMA_W, .handle = 2, .start = 8, .end = 16, .keep = UINT64_MAX};

static bool is_asked(Access access) { return !settle(&access, NULL); }

TEST(a_register_access_counts_by_its_type_handle_and_first_byte) {
  set_rules(&ASKS, 1);
  for (uint64_t offset = 0; offset < 24; offset++) {
    CHECK_EQUAL(is_asked((Access){PIO_R, .size = 4, .handle = 2, .offset = offset}), offset >= 8 && offset < 16);
  }
  CHECK(!is_asked((Access){PIO_W, .size = 4, .handle = 2, .offset = 8}));
  CHECK(!is_asked((Access){PIO_R, .size = 4, .handle = 1, .offset = 8}));
}

TEST(a_negative_handle_stands_for_all) {
  set_rules(&(Rule){.types = 1 << INTR, .handle = -1, .end = UINT64_MAX}, 1);
  CHECK(is_asked((Access){INTR, .handle = 2047}));
}

TEST(a_transfer_counts_by_the_first_piece_that_overlaps) {
  set_rules(&ASKS, 1);
  CHECK(!is_asked((Access){DMA_W, false, 8, 2, .offset = 0}));
  CHECK(is_asked((Access){DMA_W, false, 9, 2, .offset = 0}));
  CHECK(is_asked((Access){DMA_W, true, 4, 2, .offset = 8}));
  CHECK(!is_asked((Access){DMA_W, true, 4, 2, .offset = 12}));
  CHECK(is_asked((Access){DMA_W, false, 4, 2, .offset = 12}));
}

TEST(the_access_after_the_budget_is_a_question_and_costs_no_rule_anything) {
  Rule rules[] = {ASKS, ASKS};
  rules[0].budget = 5;
  rules[1].budget = 2;
  set_rules(rules, 2);
  for (int nth = 0; nth < 4; nth++) CHECK_EQUAL(is_asked((Access){PIO_R, 0, 4, 2, 8}), nth >= 2);
  CHECK_EQUAL(settled[0], 2);
  CHECK_EQUAL(settled[1], 2);
}

TEST(rules_apply_in_order_and_only_a_change_within_the_width_is_marked) {
  Rule rules[] = {{1 << PIO_W, false, -1, 0, 8, 1, .keep = 0x0f, .flip = 0x80},
                  {1 << PIO_W, true, -1, 0, 8, 1, .keep = UINT64_MAX, .flip = 0x100}};
  set_rules(rules, 2);
  Access access = {PIO_W, .size = 1, .value = 0x35};
  bool dropped = false;
  CHECK(settle(&access, &dropped));
  CHECK_EQUAL(access.value, 0x185);
  CHECK(dropped);
  CHECK_EQUAL(settled[0], HAS_CHANGED | 1);
  CHECK_EQUAL(settled[1], 1);
}

TEST(new_rules_take_the_place_of_the_old) {
  set_rules(&ASKS, 1);
  set_rules(NULL, 0);
  CHECK(!is_asked((Access){PIO_R, 0, 4, 2, 8}));
}
