// SPDX-License-Identifier: GPL-2.0-or-later
// Logs calls of chosen kernel functions. The tap does this as a plugin of QEMU's translator,
// so the guest runs not one instruction for it.
#include <string.h>

#include "kernel.h"

// A QEMU that was built without plugins lacks these.
#define OPTIONAL __attribute__((weak))
OPTIONAL void qemu_plugin_opt_parse(const char *option, void *list);
OPTIONAL int qemu_plugin_load_list(void *list, void *error);
OPTIONAL void qemu_plugin_reset(uint64_t id, void (*done)(void), void *);
OPTIONAL void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*)(void *, void *), void *);
OPTIONAL void qemu_plugin_register_vcpu_tb_exec_cb(void *block, void (*)(unsigned cpu, void *), int flags, void *);
OPTIONAL uint64_t qemu_plugin_tb_vaddr(const void *block);

enum { NEWEST_PLUGIN_VERSION = 7, READS_REGISTERS = 1, MAX_HOOKS = 128, MAX_OPEN_CALLS = 32, KEY_BITS = 20 };
static const int ARGUMENTS[] = {RDI, RSI, RDX, RCX, R8, R9};

int qemu_plugin_version;
SAVED uint64_t system_calls;

static uint64_t plugin;
static bool is_loaded;
static Range driver_code;
static Hook hooks[MAX_HOOKS];
static size_t hook_count;

// Calls that have yet to return, each with the stack pointer that it will return with.
static SAVED struct {
  Call call;
  uint64_t stack;
} open_calls[MAX_OPEN_CALLS];
static SAVED size_t open_count;

static Buffer logged;
// By hash, every result so far. It keeps most of the kernel's own `kfree`s out of the log.
static bool was_result[1 << KEY_BITS];

static size_t hash(uint64_t key) { return key * 0x9e3779b97f4a7c15u >> (64 - KEY_BITS); }

static bool is_in_driver(uint64_t address) { return address >= driver_code.start && address < driver_code.end; }

static void log_call(Call call) { *(Call *)extend_buffer(&logged, sizeof call) = call; }

static void open_call(Call call, uint64_t stack) {
  // A function that ends by jumping to another makes no second call.
  for (size_t index = 0; index < open_count; index++) {
    if (open_calls[index].stack == stack) return;
  }
  if (open_count == MAX_OPEN_CALLS) return;
  open_calls[open_count].call = call;
  open_calls[open_count++].stack = stack;
}

static void on_entry(unsigned cpu, void *context) {
  const Hook *hook = context;
  if (hook->selection == SYSTEM_CALLS) {
    system_calls++;
    return;
  }
  Call call = {.hook = hook - hooks, .key = guest_register(ARGUMENTS[hook->key])};
  if (hook->selection == KNOWN_KEYS && !was_result[hash(call.key)]) return;
  uint64_t stack = guest_register(RSP);
  const uint8_t *return_address = guest_bytes(stack);
  if (return_address) memcpy(&call.caller, return_address, sizeof call.caller);
  if (hook->selection <= DRIVER_RESULTS && !is_in_driver(call.caller)) return;
  call.size = guest_register(ARGUMENTS[hook->size]);
  if (hook->selection == DRIVER_RESULTS) open_call(call, stack + sizeof call.caller);
  else log_call(call);
}

static void on_driver_code(unsigned cpu, void *address) {
  for (size_t index = 0; index < open_count; index++) {
    Call call = open_calls[index].call;
    if (call.caller != (uintptr_t)address || open_calls[index].stack != guest_register(RSP)) continue;
    call.key = guest_register(RAX);
    was_result[hash(call.key)] = true;
    log_call(call);
    open_calls[index] = open_calls[--open_count];
    return;
  }
}

// A call and a return each start a block, and at its start the registers are up to date.
static void on_translation(void *first, void *second) {
  // Older QEMUs pass the plugin and the block, and newer ones the block and our pointer.
  void *block = second == hooks ? first : second;
  uint64_t address = qemu_plugin_tb_vaddr(block);
  if (is_in_driver(address)) {
    qemu_plugin_register_vcpu_tb_exec_cb(block, on_driver_code, READS_REGISTERS, (void *)address);
  }
  for (Hook *hook = hooks; hook < hooks + hook_count; hook++) {
    if (hook->address == address) qemu_plugin_register_vcpu_tb_exec_cb(block, on_entry, READS_REGISTERS, hook);
  }
}

static void on_code_discarded(void) { qemu_plugin_register_vcpu_tb_trans_cb(plugin, on_translation, hooks); }

// New hooks cost all the code that QEMU has translated. False if this QEMU cannot have any.
bool set_hooks(Range code, const Hook *given, size_t count) {
  if (count > MAX_HOOKS) fail("too many hooks");
  bool is_same = count == hook_count && !memcmp(hooks, given, count * sizeof *hooks) &&
                 !memcmp(&code, &driver_code, sizeof code);
  if (!is_loaded || is_same) return is_loaded;
  memcpy(hooks, given, count * sizeof *hooks);
  hook_count = count;
  driver_code = code;
  qemu_plugin_reset(plugin, on_code_discarded, NULL);
  return true;
}

size_t take_calls(Call *calls, size_t room) {
  size_t length = least(logged.length, room * sizeof *calls);
  if (length == 0) return 0;
  memcpy(calls, logged.bytes, length);
  memmove(logged.bytes, logged.bytes + length, logged.length -= length);
  return length / sizeof *calls;
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
  plugin = id;
  return 0;
}

void calls_start(void) {
  save_with_snapshots(&logged);
  if (!qemu_plugin_load_list || !qemu_plugin_reset) return;
  void *list[2] = {NULL, list};
  qemu_plugin_opt_parse("file=/proc/self/fd/4", list);
  // Each QEMU accepts only a few versions.
  while (!is_loaded && ++qemu_plugin_version <= NEWEST_PLUGIN_VERSION) {
    is_loaded = qemu_plugin_load_list(list, NULL) == 0;
  }
}

void calls_reset(void) { open_count = logged.length = 0; }
