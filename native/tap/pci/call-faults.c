// SPDX-License-Identifier: GPL-2.0-or-later
// Makes accesses of the driver's calls of the kernel. A call can be failed, or be met with an interrupt.
#include "pci/call-faults.h"

#include <string.h>

#include "base/basics.h"
#include "base/wire.h"
#include "kernel/blocks.h"
#include "kernel/calls.h"
#include "kernel/frames.h"
#include "kernel/guest-state.h"
#include "link/link.h"
#include "link/rules.h"
#include "pci/interrupts.h"
#include "qemu/qemu.h"
#include "translator/translator.h"

enum { MOST_FUNCTIONS = 256, GFP_NOFAIL = 0x8000 };

static CalledFunction functions[MOST_FUNCTIONS];
static size_t function_count;
static bool is_watching;
// The call that waits for the harness, and its stack pointer. Once that has let it pass, it begins anew.
static Access held;
static uint64_t held_stack;
static bool has_passed;

static uint64_t argument(uint64_t number) { return guest_argument(number - 1); }

static uint64_t return_address(void) {
  const uint64_t *word = (const uint64_t *)guest_bytes(guest_register(RSP));
  return word ? *word : 0;
}

// A library's call counts as the driver's while the driver waits for it. 0 for anybody else's.
static uint64_t caller_of(const CalledFunction *function) {
  uint64_t direct = return_address();
  Frame frame = {0};
  if (is_within(own_code, direct)) return direct;
  if (function->is_anyones || is_within(driver_code, direct)) find_frames(own_code, &frame, 1);
  return frame.return_address;
}

static bool can_fail(const CalledFunction *function) {
  return !(function->size && argument(function->size) == 0) &&
         !(function->flags && argument(function->flags) & GFP_NOFAIL);
}

static void return_failure(Object *cpu, const CalledFunction *function) {
  if (function->cleared) cpu_memory_rw_debug(cpu, argument(function->cleared), &(uint64_t){0}, sizeof(uint64_t), true);
  set_guest_register(RAX, function->failure);
  set_guest_register(RIP, return_address());
  set_guest_register(RSP, held_stack + sizeof(uint64_t));
}

static void decide(Object *cpu, void *context) {
  const CalledFunction *function = context;
  // An interrupt has come first, and the call will begin again after it.
  if (guest_register(RIP) != function->address || guest_register(RSP) != held_stack) return;
  observe(&held);
  Fate fate = {0};
  if (!settle(&held, NULL)) memcpy(&fate, ask(ASK_CALL, &held, sizeof held).bytes, sizeof fate);
  if (fate.extra) forge_interrupts((int64_t)fate.delay);
  if (fate.lost) return_failure(cpu, function);
  has_passed = !fate.lost;
}

static void on_call(unsigned unused, void *context) {
  const CalledFunction *function = context;
  if (!is_watching) return;
  if (has_passed && guest_register(RSP) == held_stack) {
    has_passed = false;
    return;
  }
  Access call = {.type = KERNEL_CALL, .handle = function->handle, .instruction = caller_of(function)};
  if (!(call.instruction || function->is_anyones) || !can_fail(function)) return;
  if (!is_batch_full() && settle(&call, NULL)) {
    observe_untimed(&call);
    return;
  }
  // A question can be asked only between blocks, so this one is taken back, with the time that it was charged.
  held = call;
  held_stack = guest_register(RSP);
  has_passed = false;
  async_run_on_cpu(qemu_get_cpu(0), decide, context);
  cpu_loop_exit_restore(qemu_get_cpu(0), (uintptr_t)__builtin_return_address(0));
}

static void on_translation(const Block *block) {
  for (CalledFunction *function = functions; function < functions + function_count; function++) {
    if (function->address == block->address) before_block(block, on_call, function);
  }
}

void set_called_functions(const CalledFunction *given, size_t count) {
  if (count > MOST_FUNCTIONS) fail("too many functions are to have their calls faulted");
  for (const CalledFunction *each = given; each < given + count; each++) {
    if (each->size > ARGUMENTS_IN_REGISTERS || each->flags > ARGUMENTS_IN_REGISTERS ||
        each->cleared > ARGUMENTS_IN_REGISTERS) {
      fail("a called function names an argument that is in no register");
    }
  }
  if (count == function_count && !memcmp(functions, given, count * sizeof *given)) return;
  memcpy(functions, given, count * sizeof *given);
  function_count = count;
  retranslate();
}

void watch_calls(bool enabled) { is_watching = enabled; }

void call_faults_reset(void) { is_watching = has_passed = false; }

void call_faults_start(void) { subscribe_to_blocks(on_translation); }
