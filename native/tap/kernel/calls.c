// SPDX-License-Identifier: GPL-2.0-or-later
// Logs calls of chosen kernel functions. The tap does this as a plugin of QEMU's translator,
// so the guest runs not one instruction for it.
#include <string.h>

#include "base/basics.h"
#include "base/buffer.h"
#include "kernel/blocks.h"
#include "kernel/calls.h"
#include "kernel/coverage.h"
#include "kernel/dma-calls.h"
#include "kernel/dma-handles.h"
#include "kernel/frames.h"
#include "kernel/guest-state.h"
#include "qemu/tap-state.h"
#include "translator/translator.h"

enum { MAX_HOOKS = 192, KEY_BITS = 20, COPY_REACH = 2048 };
SAVED uint64_t system_calls;

Range own_code;
static Hook hooks[MAX_HOOKS];
static size_t hook_count;

// Calls that have yet to return, each with the stack pointer that it will return with.
typedef struct {
  Call call;
  uint64_t stack;
} OpenCall;
static Buffer opened;

static Buffer logged;
// By hash, every result so far. It keeps most of the kernel's own `kfree`s out of the log.
static bool was_result[1 << KEY_BITS];

static size_t hash(uint64_t key) { return key * 0x9e3779b97f4a7c15u >> (64 - KEY_BITS); }

static void log_call(Call call) { *(Call *)extend_buffer(&logged, sizeof call) = call; }

// An allocator hands its return address on as an argument, so a frame may have been found by a copy, further down.
static bool is_same_frame(const OpenCall *open, Frame frame) {
  return open->call.caller == frame.return_address && open->stack - frame.stack + COPY_REACH < 2ULL * COPY_REACH;
}

static bool is_open(Frame frame) {
  const OpenCall *open_calls = (OpenCall *)opened.bytes;
  for (const OpenCall *open = open_calls; open < open_calls + opened.length / sizeof *open; open++) {
    if (is_same_frame(open, frame) && hooks[open->call.hook].selection < NESTED_KEYS) return true;
  }
  return false;
}

static uint64_t own_caller_above(uint64_t caller) {
  Frame frame = {0};
  if (is_within(own_code, caller)) return caller;
  if (caller) find_frames(own_code, &frame, 1);
  return frame.return_address;
}

static void on_entry(unsigned cpu, void *context) {
  const Hook *hook = context;
  if (hook->selection == SYSTEM_CALLS) {
    system_calls++;
    return;
  }
  if (hook->selection == EXCEPTIONS) {
    count_exception();
    return;
  }
  Call call = {.hook = hook - hooks, .key = guest_argument(hook->key)};
  if (hook->selection > DMA_ALLOCATIONS) {
    follow_dma_call(hook, call.key, guest_argument(hook->size));
    return;
  }
  if (hook->selection == KNOWN_KEYS) {
    if (was_result[hash(call.key)]) log_call(call);
    return;
  }
  uint64_t stack = guest_register(RSP);
  const uint64_t *return_address = (const uint64_t *)guest_bytes(stack);
  Frame frame = {0};
  if (return_address && is_within(driver_code, *return_address)) frame = (Frame){*return_address, stack + 8};
  else if (hook->selection != DRIVER_RESULTS) find_frames(driver_code, &frame, 1);
  // A function that ends by jumping to another makes no second call, and neither does one that wraps another.
  if (hook->selection != ALL_CALLS && !frame.stack) return;
  if (hook->selection <= NESTED_KEYS && is_open(frame)) return;
  call.caller = frame.return_address;
  call.own_caller = own_caller_above(call.caller);
  call.size = guest_argument(hook->size);
  if (hook->selection == ALL_CALLS) log_call(call);
  else *(OpenCall *)extend_buffer(&opened, sizeof(OpenCall)) = (OpenCall){call, frame.stack};
}

static void finish(Call call, uint64_t result) {
  if (hooks[call.hook].selection == DMA_ALLOCATIONS) {
    follow_dma_allocation(call.key, call.size);
    return;
  }
  if (hooks[call.hook].selection != NESTED_KEYS) call.key = result;
  else if (result - call.key >= call.size) return;
  was_result[hash(call.key)] = true;
  log_call(call);
}

static void on_return(uint64_t address) {
  OpenCall *open_calls = (OpenCall *)opened.bytes;
  size_t kept = 0;
  for (size_t index = 0; index < opened.length / sizeof(OpenCall); index++) {
    const OpenCall *open = &open_calls[index];
    if (is_same_frame(open, (Frame){address, guest_register(RSP)})) finish(open->call, guest_register(RAX));
    else if (kept++ < index) open_calls[kept - 1] = *open;
  }
  opened.length = kept * sizeof(OpenCall);
}

// A call and a return each start a block, and at its start the registers are up to date.
static void on_translation(const Block *block) {
  for (Hook *hook = hooks; hook < hooks + hook_count; hook++) {
    if (hook->address == block->address) before_block(block, on_entry, hook);
  }
}

// New hooks cost all the code that QEMU has translated. False if this QEMU cannot have any.
bool set_hooks(Range code, const Hook *given, size_t count) {
  if (count > MAX_HOOKS) fail("too many hooks");
  for (const Hook *hook = given; hook < given + count; hook++) {
    size_t known = ARGUMENTS_IN_REGISTERS;
    if (hook->key >= known || hook->size >= known) fail("a hook names an argument that is in no register");
  }
  bool is_same = count == hook_count && !memcmp(hooks, given, count * sizeof *hooks) &&
                 !memcmp(&code, &driver_code, sizeof code);
  if (!can_see_blocks() || is_same) return can_see_blocks();
  memcpy(hooks, given, count * sizeof *hooks);
  hook_count = count;
  driver_code = code;
  retranslate();
  return true;
}

size_t take_calls(Call *calls, size_t room) {
  size_t length = least(logged.length, room * sizeof *calls);
  if (length == 0) return 0;
  memcpy(calls, logged.bytes, length);
  memmove(logged.bytes, logged.bytes + length, logged.length -= length);
  return length / sizeof *calls;
}

void calls_start(void) {
  save_with_snapshots(&logged);
  save_with_snapshots(&opened);
  dma_handles_start();
  blocks_start(on_return);
  subscribe_to_blocks(on_translation);
}

void calls_reset(void) { opened.length = logged.length = 0; }
