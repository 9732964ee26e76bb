// SPDX-License-Identifier: GPL-2.0-or-later
// An overlay on each BAR, in memory or port space.
#include <string.h>

#include "base/basics.h"
#include "base/wire.h"
#include "kernel/caller.h"
#include "kernel/clock.h"
#include "link/link.h"
#include "link/rules.h"
#include "pci/device.h"
#include "pci/device-log.h"
#include "pci/mappings.h"
#include "pci/registers.h"
#include "pci/transfers.h"
#include "qemu/deferred-work.h"
#include "qemu/idle.h"
#include "qemu/qemu.h"
#include "qemu/regions.h"

enum {
  ALIAS_OFFSET = PAGE, // QEMU folds away an alias at offset 0
  LARGE_MEMORY = 1 << 20,
  COVERED_OF_MEMORY = 64,
};

typedef struct {
  uint32_t number;
  uint64_t address;
  MemoryRegion *bus, *region, *alias, *cover;
  uint64_t msix_start, msix_end;
  Opaque container, space;
} Bar;

static Bar bars[BARS];
static StandInRegisters stand_in;
void (*after_model_access)(Access *);

void set_stand_in_registers(StandInRegisters given) { stand_in = given; }

static bool is_msix_table(const Bar *bar, uint64_t offset) {
  return offset >= bar->msix_start && offset < bar->msix_end;
}

static void forward_to_qemu(Bar *bar, uint64_t offset, uint64_t *value, unsigned size, bool write) {
  refresh_mappings();
  is_serving_device = true;
  address_space_rw(&bar->space, ALIAS_OFFSET + offset, 0, value, size, write);
  run_deferred_work();
  is_serving_device = false;
  end_transfer();
}

static void forward(Bar *bar, Access *access) {
  uint64_t offset = access->offset, *value = &access->value;
  unsigned size = access->size;
  bool write = access->type == PIO_W;
  if (is_unplugged) *value = cut(UINT64_MAX, size);
  else if (!is_stand_in) forward_to_qemu(bar, offset, value, size, write);
  else if (is_msix_table(bar, offset)) stand_in.access_msix(offset - bar->msix_start, value, size, write);
  else stand_in.access(access);
}

// False for a write that is not to reach the device.
static bool decide(const Bar *bar, Access *access) {
  // The MSI-X table belongs to the kernel's PCI core, and not to the driver.
  if (is_msix_table(bar, access->offset)) return true;
  bool dropped = false;
  if (!is_alone) charge_access();
  observe(access);
  if (!settle(access, &dropped)) {
    Answer answer = ask(ASK_REGISTER, access, sizeof *access);
    dropped = answer.length == 0;
    if (!dropped) memcpy(&access->value, answer.bytes, sizeof access->value);
  }
  access->value = cut(access->value, access->size);
  return !dropped;
}

uint64_t access_register(Access access) {
  Bar *bar = &bars[access.handle];
  log_event(access, NULL);
  if (access.type == PIO_R) {
    forward(bar, &access);
    uint64_t real = access.value;
    log_event((Access){ANSWER, .value = real}, NULL);
    decide(bar, &access);
    if (access.value != real) log_event((Access){STRAY}, NULL);
  } else if (decide(bar, &access)) {
    forward(bar, &access);
  }
  if (!is_stand_in && !is_msix_table(bar, access.offset)) after_model_access(&access);
  return access.value;
}

static uint64_t access_by_guest(Bar *bar, AccessType type, uint64_t offset, unsigned size, uint64_t value) {
  // A device that runs a program of its own may reach its registers over the bus. That is not the driver's access.
  if (!is_stand_in && (is_serving_device || is_device_moving_data)) {
    address_space_rw(&bar->space, ALIAS_OFFSET + offset, 0, &value, size, type == PIO_W);
    return value;
  }
  Access access = {.type = type, .size = size, .handle = bar->number, .offset = offset, .value = cut(value, size)};
  find_caller(&access, bar->bus == get_system_io());
  return access_register(access);
}

static uint64_t read_register(void *bar, uint64_t offset, unsigned size) {
  return access_by_guest(bar, PIO_R, offset, size, 0);
}

static void write_register(void *bar, uint64_t offset, uint64_t value, unsigned size) {
  access_by_guest(bar, PIO_W, offset, size, value);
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
  bar->msix_start = bar->msix_end = 0;
  if (!capability || (table & 7) != bar->number) return;
  bar->msix_start = table & ~7u;
  bar->msix_end = bar->msix_start + 16 * msix_nr_vectors_allocated(device);
}

// The way to the model's own region, past the overlay.
static void reach_model(Bar *bar) {
  object_child_foreach_recursive(device, find_region, bar);
  if (!bar->region) fail("a BAR's memory region is not among the device's children");
  uint64_t size = description.bar_sizes[bar->number] = memory_region_size(bar->region);
  if (!bar->alias) {
    memory_region_init(&bar->container, NULL, "tap-bar", ALIAS_OFFSET + size);
    address_space_init(&bar->space, &bar->container, "tap-bar");
  }
  memory_region_init_alias(bar->alias = allocate(sizeof(Opaque)), NULL, NULL, bar->region, 0, size);
  memory_region_add_subregion_overlap(&bar->container, ALIAS_OFFSET, bar->alias, 0);
}

void registers_detach(void) {
  for (Bar *bar = bars; bar < bars + BARS; bar++) {
    if (bar->region) memory_region_del_subregion(&bar->container, bar->alias);
    bar->region = NULL;
  }
}

// A large BAR of plain memory, such as a frame buffer, holds data. Its start stands for all of it.
static uint64_t size_to_cover(const Bar *bar) {
  uint64_t size = description.bar_sizes[bar->number];
  bool is_memory = !is_stand_in && memory_region_get_ram_addr(bar->region) != UINT64_MAX;
  return is_memory && size >= LARGE_MEMORY ? COVERED_OF_MEMORY : size;
}

static void cover(uint32_t number, uint64_t address) {
  static const MemoryRegionOps ops = ANY_ACCESS(read_register, write_register);
  bool is_port = pci_default_read_config(device, PCI_BAR_0 + 4 * number, 4) & 1;
  Bar *bar = &bars[number];
  bar->number = number;
  bar->address = address;
  bar->bus = is_port ? get_system_io() : pci_address_space(device);
  if (!is_stand_in) reach_model(bar);
  find_msix_table(bar);
  bar->cover = overlay(bar->bus, address, size_to_cover(bar), &ops, bar);
  description.has_uncovered_bar |= size_to_cover(bar) < description.bar_sizes[number];
}

// A model's BARs stay where the firmware put them. A stand-in's move when it takes another identity.
void cover_registers(void) {
  for (Bar *bar = bars; bar < bars + BARS; bar++) {
    uint32_t number = bar - bars;
    uint64_t address = is_stand_in ? stand_in.address(number) : pci_get_bar_addr(device, number);
    if (is_stand_in && bar->cover && bar->address != address) {
      memory_region_del_subregion(bar->bus, bar->cover);
      bar->cover = NULL;
    }
    if (address != 0 && address != UINT64_MAX && !bar->cover) cover(number, address);
    if (!is_stand_in && bar->cover && !bar->region) reach_model(bar);
  }
}
