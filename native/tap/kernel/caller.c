// SPDX-License-Identifier: GPL-2.0-or-later
// Where in the guest's code a register access comes from.
#include "base/wire.h"
#include "kernel/blocks.h"
#include "kernel/caller.h"
#include "kernel/guest-state.h"

enum { STACK_WORDS = 4 };
#define KERNEL_TEXT 0xffffffff81000000u
#define MODULE_TEXT 0xffffffffa0000000u

// Accessors such as ioread32 push next to nothing, so their return address is at the top of the stack.
void find_caller(Access *access, bool is_port) {
  access->instruction = guest_register(RIP);
  // An instruction on a port ends its block, and QEMU leaves the pointer at the start of that.
  const RanBlock *block = is_port && is_within(driver_code, access->instruction) ? last_block() : NULL;
  if (block) access->instruction = block->last_instruction;
  if (access->instruction >= MODULE_TEXT) return;
  uint64_t stack = guest_register(RSP);
  for (int word = 0; word < STACK_WORDS && !access->return_address; word++) {
    const uint64_t *value = (const uint64_t *)guest_bytes(stack + 8 * word);
    if (value && *value >= KERNEL_TEXT) access->return_address = *value;
  }
}
