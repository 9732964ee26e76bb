// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>

#include "snapshot/guest-memory.h"
#include "snapshot/pointers.h"
#include "support/machine.h"
#include "unit.h"

enum { IN_IMAGE = 70 * PAGE };

static void boot(void) {
  start_machine();
  guest_memory_start();
  store(IN_IMAGE, DIRECT_MAP);
  FILE *image = tmpfile();
  CHECK(write_image(fileno(image)) && read_image(fileno(image)));
}

static uint32_t pick(uint32_t limit) {
  static uint32_t seed = 1;
  seed = seed * 1664525 + 1013904223;
  return (seed >> 8) % limit;
}

TEST(any_order_of_writes_saves_and_restores_gives_what_plain_copies_give) {
  enum { WORDS = 40, APART = 11 * PAGE + 8, USED_SLOTS = 5 };
  typedef struct {
    bool exists;
    uint64_t words[WORDS];
  } Copy;
  Copy present = {true}, saved[USED_SLOTS] = {[IMAGE] = {true}};
  boot();
  for (int step = 0; step < 3000; step++) {
    uint32_t action = pick(6), slot = pick(USED_SLOTS), word = pick(WORDS);
    if (action == 0 && slot != IMAGE) {
      save_memory(slot);
      saved[slot] = present;
    } else if (action == 1 && saved[slot].exists) {
      restore_memory(slot);
      present = saved[slot];
    } else {
      store(word * APART, present.words[word] = pick(3));
    }
    for (word = 0; word < WORDS; word++) CHECK_EQUAL(load(word * APART), present.words[word]);
  }
  CHECK_EQUAL(load(IN_IMAGE), DIRECT_MAP);
}

TEST(a_mark_is_met_only_by_the_very_same_memory) {
  boot();
  save_memory(CHECKPOINT);
  store(3 * PAGE, 1);
  size_t mark = mark_memory();
  restore_memory(CHECKPOINT);
  CHECK(!is_memory_as_marked(mark));
  store(3 * PAGE, 1);
  CHECK(is_memory_as_marked(mark));
  const uint64_t strays[] = {0, 4 * PAGE - 8, 200 * PAGE + 24, MEMORY_PAGES * PAGE - 8};
  for (int index = 0; index < 4; index++) {
    store(strays[index], 1ULL << 63);
    CHECK(!is_memory_as_marked(mark));
    store(strays[index], 0);
    CHECK(is_memory_as_marked(mark));
  }
}

TEST(pointers_are_found_in_what_was_written_since_the_image_and_within_the_room) {
  const Range targets[] = {{DIRECT_MAP, DIRECT_MAP + 16}, {DIRECT_MAP + 64, DIRECT_MAP + 80}};
  const uint64_t offsets[] = {15, 16, 63, 64, 79, 80};
  boot();
  for (uint64_t index = 0; index < 6; index++) {
    store(index * PAGE + 8, DIRECT_MAP + offsets[index]);
    if (index == 3) save_memory(CHECKPOINT);
  }
  Pointer found[2];
  CHECK_EQUAL(find_pointers(0, targets, 2, found, 2), 2);
  CHECK_EQUAL(found[0].at, 8);
  CHECK_EQUAL(found[1].value, DIRECT_MAP + 64);
  CHECK_EQUAL(find_pointers(found[1].at + 8, targets, 2, found, 2), 1);
  CHECK_EQUAL(found[0].at, 4 * PAGE + 8);
}
