// SPDX-License-Identifier: GPL-2.0-or-later
// The tap as a plugin of QEMU's translator. A plugin has one callback for new blocks, which this shares out.
#include "base/basics.h"
#include "qemu/qemu.h"
#include "translator/translator.h"

// A QEMU that was built without plugins lacks these.
#define OPTIONAL __attribute__((weak))
OPTIONAL void qemu_plugin_opt_parse(const char *option, void *list);
OPTIONAL int qemu_plugin_load_list(void *list, void *error);
OPTIONAL void qemu_plugin_reset(uint64_t id, void (*done)(void), void *);
OPTIONAL void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*)(void *, void *), void *);
OPTIONAL void qemu_plugin_register_vcpu_tb_exec_cb(void *block, void (*)(unsigned cpu, void *), int flags, void *);
OPTIONAL uint64_t qemu_plugin_tb_vaddr(const void *block);
OPTIONAL size_t qemu_plugin_tb_n_insns(const void *block);
OPTIONAL void *qemu_plugin_tb_get_insn(const void *block, size_t index);
OPTIONAL uint64_t qemu_plugin_insn_vaddr(const void *instruction);
OPTIONAL size_t qemu_plugin_insn_size(const void *instruction);

enum { NEWEST_PLUGIN_VERSION = 7, READS_REGISTERS = 1, MAX_SUBSCRIBERS = 8 };

EXPORTED int qemu_plugin_version;

static uint64_t plugin;
static bool is_loaded;
static Subscriber *subscribers[MAX_SUBSCRIBERS];
static size_t subscriber_count;

void subscribe_to_blocks(Subscriber *subscriber) {
  if (subscriber_count == MAX_SUBSCRIBERS) fail("too many parts subscribe to the translator");
  subscribers[subscriber_count++] = subscriber;
}

bool can_see_blocks(void) { return is_loaded; }

static void on_translation(void *first, void *second) {
  // Older QEMUs pass the plugin and the block, and newer ones the block and our pointer.
  void *handle = second == subscribers ? first : second;
  Block block = {qemu_plugin_tb_vaddr(handle), handle};
  for (size_t index = 0; index < subscriber_count; index++) subscribers[index](&block);
}

static void on_code_discarded(void) { qemu_plugin_register_vcpu_tb_trans_cb(plugin, on_translation, subscribers); }

void retranslate(void) {
  // From any other thread, QEMU would keep the code, and subscribers would miss it.
  if (!qemu_in_vcpu_thread()) fail("translated code can be discarded only while the guest runs");
  if (is_loaded) qemu_plugin_reset(plugin, on_code_discarded, NULL);
}

uint64_t block_size(const Block *block) {
  const void *last = qemu_plugin_tb_get_insn(block->handle, qemu_plugin_tb_n_insns(block->handle) - 1);
  return qemu_plugin_insn_vaddr(last) + qemu_plugin_insn_size(last) - block->address;
}

uint8_t *instruction_lengths(const Block *block) {
  size_t count = qemu_plugin_tb_n_insns(block->handle);
  uint8_t *lengths = allocate(count + 1);
  for (size_t index = 0; index < count; index++) {
    lengths[index] = qemu_plugin_insn_size(qemu_plugin_tb_get_insn(block->handle, index));
  }
  return lengths;
}

uint64_t last_instruction_of(const Block *block) {
  return qemu_plugin_insn_vaddr(qemu_plugin_tb_get_insn(block->handle, qemu_plugin_tb_n_insns(block->handle) - 1));
}

void before_block(const Block *block, void (*callback)(unsigned cpu, void *context), void *context) {
  qemu_plugin_register_vcpu_tb_exec_cb(block->handle, callback, READS_REGISTERS, context);
}

EXPORTED int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
  plugin = id;
  return 0;
}

void translator_start(void) {
  if (!qemu_plugin_load_list || !qemu_plugin_reset) return;
  void *list[2] = {NULL, list};
  qemu_plugin_opt_parse("file=/proc/self/fd/4", list);
  // Each QEMU accepts only a few versions.
  while (!is_loaded && ++qemu_plugin_version <= NEWEST_PLUGIN_VERSION) {
    is_loaded = qemu_plugin_load_list(list, NULL) == 0;
  }
  // Nothing has been translated yet.
  if (is_loaded) on_code_discarded();
}
