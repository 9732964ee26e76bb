// SPDX-License-Identifier: GPL-2.0-or-later
// Reads the guest's registers and memory, without the guest or any device noticing.
#include <string.h>

#include "kernel.h"

uint64_t cpu_get_phys_page_debug(Object *cpu, uint64_t address);

uint64_t guest_register(int number) {
  static GByteArray *bytes;
  if (!bytes) bytes = g_byte_array_new();
  uint64_t value;
  bytes->length = 0;
  x86_cpu_gdb_read_register(qemu_get_cpu(0), bytes, number);
  memcpy(&value, bytes->data, sizeof value);
  return value;
}

// Good to the end of the page. NULL where the address is unmapped, or is a device's.
const uint8_t *guest_bytes(uint64_t address) {
  static const uint8_t *memory;
  if (!memory) memory = memory_region_get_ram_ptr(ram);
  uint64_t page = cpu_get_phys_page_debug(qemu_get_cpu(0), address - address % PAGE);
  return page < memory_region_size(ram) ? memory + page + address % PAGE : NULL;
}
