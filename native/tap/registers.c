// SPDX-License-Identifier: GPL-2.0-or-later
// An overlay on each BAR, in memory or port space.
#include <string.h>

#include "tap.h"

enum {
  PCI_BAR_0 = 0x10,
  PCI_CAP_MSIX = 0x11,
  ALIAS_OFFSET = PAGE, // QEMU folds away an alias at offset 0
  MAX_DEFERRED_ROUNDS = 4096,
};

typedef struct {
  uint32_t number;
  uint64_t address;
  MemoryRegion *bus, *region;
  uint64_t msix_start, msix_end;
  Opaque container, alias, space;
} Bar;

static void forward(Bar *bar, uint64_t offset, uint64_t *value, unsigned size, bool write) {
  address_space_rw(&bar->space, ALIAS_OFFSET + offset, 0, value, size, write);
  // Work that the device defers to QEMU's main thread would race with the guest, so it is done now.
  for (int round = 0; write && round < MAX_DEFERRED_ROUNDS; round++) {
    if (!aio_bh_poll(qemu_get_aio_context())) break;
  }
  end_transfer();
}

// False for a write that is not to reach the device.
static bool decide(Bar *bar, AccessType type, uint64_t offset, unsigned size, uint64_t *value) {
  // The MSI-X table belongs to the kernel's PCI core, and not to the driver.
  if (offset >= bar->msix_start && offset < bar->msix_end) return true;
  Access access = {.type = type, .size = size, .handle = bar->number, .offset = offset, .value = *value};
  bool dropped = false;
  charge_access();
  observe(&access);
  if (!settle(&access, &dropped)) {
    Answer answer = ask(ASK_REGISTER, &access, sizeof access);
    dropped = answer.length == 0;
    if (!dropped) memcpy(&access.value, answer.bytes, sizeof access.value);
  }
  *value = cut(access.value, size);
  return !dropped;
}

static uint64_t read_register(void *bar, uint64_t offset, unsigned size) {
  uint64_t value = 0;
  forward(bar, offset, &value, size, false);
  decide(bar, PIO_R, offset, size, &value);
  return value;
}

static void write_register(void *bar, uint64_t offset, uint64_t value, unsigned size) {
  value = cut(value, size);
  if (decide(bar, PIO_W, offset, size, &value)) forward(bar, offset, &value, size, true);
}

static int find_region(Object *child, void *context) {
  Bar *bar = context;
  if (object_dynamic_cast(child, "memory-region") &&
      object_property_get_link(child, "container", NULL) == bar->bus &&
      object_property_get_uint(child, "addr", NULL) == bar->address) {
    bar->region = child;
  }
  return bar->region != NULL;
}

static void find_msix_table(Bar *bar) {
  uint8_t capability = pci_find_capability(device, PCI_CAP_MSIX);
  uint32_t table = capability ? pci_default_read_config(device, capability + 4, 4) : 0;
  if (!capability || (table & 7) != bar->number) return;
  bar->msix_start = table & ~7u;
  bar->msix_end = bar->msix_start + 16 * msix_nr_vectors_allocated(device);
}

static void cover(uint32_t number, uint64_t address) {
  static const MemoryRegionOps ops = ANY_ACCESS(read_register, write_register);
  bool is_port = pci_default_read_config(device, PCI_BAR_0 + 4 * number, 4) & 1;
  Bar *bar = allocate(sizeof *bar);
  bar->number = number;
  bar->address = address;
  bar->bus = is_port ? get_system_io() : pci_address_space(device);
  object_child_foreach_recursive(device, find_region, bar);
  if (!bar->region) fail("a BAR's memory region is not among the device's children");
  find_msix_table(bar);

  uint64_t size = description.bar_sizes[number] = memory_region_size(bar->region);
  memory_region_init(&bar->container, NULL, "tap-bar", ALIAS_OFFSET + size);
  memory_region_init_alias(&bar->alias, NULL, "tap-alias", bar->region, 0, size);
  memory_region_add_subregion_overlap(&bar->container, ALIAS_OFFSET, &bar->alias, 0);
  address_space_init(&bar->space, &bar->container, "tap-bar");
  overlay(bar->bus, address, size, &ops, bar);
}

// The BARs stay where the firmware put them, so each is covered once.
void cover_registers(void) {
  for (uint32_t number = 0; number < BARS; number++) {
    uint64_t address = pci_get_bar_addr(device, number);
    if (address != 0 && address != UINT64_MAX && !description.bar_sizes[number]) cover(number, address);
  }
}
