// SPDX-License-Identifier: GPL-2.0-or-later
// Reads the guest's registers and memory, without the guest or any device noticing.
#include <string.h>

#include "kernel/guest-state.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"

enum { CR3 = 29, CR4 = 30, FIVE_LEVELS = 1 << 12, PRESENT = 1, IS_LARGE = 0x80 };
#define PAGE_ADDRESS 0x000ffffffffff000u

uint64_t guest_register(int number) {
  static GByteArray *bytes;
  if (!bytes) bytes = g_byte_array_new();
  uint64_t value;
  bytes->length = 0;
  x86_cpu_gdb_read_register(qemu_get_cpu(0), bytes, number);
  memcpy(&value, bytes->data, sizeof value);
  return value;
}

void set_guest_register(int number, uint64_t value) {
  x86_cpu_gdb_write_register(qemu_get_cpu(0), (uint8_t *)&value, number);
}

// Good to the end of the page. NULL where the address is unmapped, or is a device's.
const uint8_t *guest_bytes(uint64_t address) {
  static const uint8_t *memory;
  if (!memory) memory = memory_region_get_ram_ptr(ram);
  uint64_t size = memory_region_size(ram), entry = guest_register(CR3);
  for (int shift = guest_register(CR4) & FIVE_LEVELS ? 48 : 39;; shift -= 9) {
    if ((entry & PAGE_ADDRESS) >= size) return NULL;
    entry = ((const uint64_t *)(memory + (entry & PAGE_ADDRESS)))[address >> shift & 511];
    if (!(entry & PRESENT)) return NULL;
    if (shift > 12 && !(entry & IS_LARGE)) continue;
    uint64_t within = (1ull << shift) - 1, physical = (entry & PAGE_ADDRESS & ~within) | (address & within);
    return physical < size ? memory + physical : NULL;
  }
}
