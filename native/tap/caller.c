// SPDX-License-Identifier: GPL-2.0-or-later
// Where in the guest's code a register access comes from.
#include <string.h>

#include "tap.h"

enum { RSP = 7, RIP = 16, STACK_WORDS = 4 };
#define KERNEL_TEXT 0xffffffff81000000u
#define MODULE_TEXT 0xffffffffa0000000u

static uint64_t processor_register(int number) {
  static GByteArray *bytes;
  if (!bytes) bytes = g_byte_array_new();
  uint64_t value = 0;
  bytes->length = 0;
  x86_cpu_gdb_read_register(qemu_get_cpu(0), bytes, number);
  memcpy(&value, bytes->data, sizeof value);
  return value;
}

// Accessors such as ioread32 push next to nothing, so their return address is at the top of the stack.
void find_caller(Access *access) {
  uint64_t stack[STACK_WORDS];
  access->instruction = processor_register(RIP);
  if (access->instruction >= MODULE_TEXT) return;
  if (cpu_memory_rw_debug(qemu_get_cpu(0), processor_register(RSP), stack, sizeof stack, false) < 0) return;
  for (int word = STACK_WORDS - 1; word >= 0; word--) {
    if (stack[word] >= KERNEL_TEXT) access->return_address = stack[word];
  }
}
