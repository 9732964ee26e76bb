// SPDX-License-Identifier: GPL-2.0-or-later
// The guest's memory.
#include "base/basics.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"

MemoryRegion *ram;
uint8_t *ram_bytes;
uint64_t ram_size;
static Opaque ram_space;

// Writing through QEMU discards the code that it translated from those bytes.
void write_ram(uint64_t address, const void *bytes, size_t length) {
  address_space_rw(&ram_space, address, 0, (void *)bytes, length, true);
}

void ram_start(void) {
  ram = object_resolve_path("/objects/pc.ram/pc.ram[0]", NULL);
  if (!ram) fail("the machine has no memory named pc.ram");
  ram_bytes = memory_region_get_ram_ptr(ram);
  ram_size = memory_region_size(ram);
  address_space_init(&ram_space, ram, "tap-ram");
}
