// SPDX-License-Identifier: GPL-2.0-or-later
#include <stddef.h>

#include "translator/translator.h"
#include "unit.h"

// A QEMU that takes one version of plugins. Its blocks have three instructions of four bytes.
extern int qemu_plugin_version;
static int accepted_version = 2;
static bool is_processor = true;
static void (*on_translation)(void *, void *);
static void *plugin_data;
static uint64_t instructions[] = {0x1000, 0x1004, 0x1008};
static int seen[2], asked_to_run;

bool qemu_in_vcpu_thread(void) { return is_processor; }
void qemu_plugin_opt_parse(const char *option, void *list) {}
int qemu_plugin_load_list(void *list, void *error) { return qemu_plugin_version != accepted_version; }
void qemu_plugin_reset(uint64_t id, void (*done)(void), void *data) { done(); }
uint64_t qemu_plugin_tb_vaddr(const uint64_t *block) { return *block; }
size_t qemu_plugin_tb_n_insns(const void *block) { return 3; }
void *qemu_plugin_tb_get_insn(uint64_t *block, size_t index) { return block + index; }
uint64_t qemu_plugin_insn_vaddr(const uint64_t *instruction) { return *instruction; }
size_t qemu_plugin_insn_size(const void *instruction) { return 4; }

void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*callback)(void *, void *), void *data) {
  on_translation = callback;
  plugin_data = data;
}

void qemu_plugin_register_vcpu_tb_exec_cb(void *block, void (*callback)(unsigned, void *), int flags, void *context) {
  CHECK(block == instructions);
  callback(0, context);
}

static void count_run(unsigned cpu, void *counter) { ++*(int *)counter; }

static void first(const Block *block) {
  CHECK_EQUAL(block->address, 0x1000);
  CHECK_EQUAL(seen[0]++, seen[1]);
  before_block(block, count_run, &asked_to_run);
}

static void second(const Block *block) {
  CHECK_EQUAL(block_size(block), 12);
  CHECK_EQUAL(last_instruction_of(block), 0x1008);
  seen[1]++;
  before_block(block, count_run, &asked_to_run);
}

TEST(every_subscriber_sees_each_block_in_either_form_of_the_callback) {
  translator_start();
  CHECK(can_see_blocks());
  subscribe_to_blocks(first);
  subscribe_to_blocks(second);
  retranslate();
  on_translation(NULL, instructions);
  on_translation(instructions, plugin_data);
  CHECK_EQUAL(seen[0], 2);
  CHECK_EQUAL(seen[1], 2);
  CHECK_EQUAL(asked_to_run, 4);
}

TEST(a_qemu_that_takes_no_version_shows_no_blocks) {
  accepted_version = -1;
  translator_start();
  retranslate();
  CHECK(!can_see_blocks() && !on_translation);
}

FAILS(the_table_of_subscribers_is_checked, "too many parts subscribe to the translator") {
  for (int count = 0; count < 1000; count++) subscribe_to_blocks(first);
}

FAILS(another_thread_cannot_retranslate, "translated code can be discarded only while the guest runs") {
  is_processor = false;
  retranslate();
}
