// SPDX-License-Identifier: GPL-2.0-or-later
// An overlay on the device's view of memory. QEMU hands it pieces of up to 8 bytes; larger ones go round it.
#include <sys/mman.h>

#include "base/basics.h"
#include "base/wire.h"
#include "pci/bus-master.h"
#include "pci/bypasses.h"
#include "pci/device.h"
#include "pci/device-log.h"
#include "pci/dma.h"
#include "pci/mappings.h"
#include "pci/transfers.h"
#include "qemu/detour.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"
#include "qemu/regions.h"

enum { LARGEST_RING = 4 * PAGE };

static MemoryRegion *window, *beyond_memory;
// Holds the tap's overlays. Where none of them is, the device sees what lies below.
static Opaque overlays;
static bool is_logged;

// Before 9.0, QEMU drops a virtio table's base from the address of a descriptor's second half.
// Linux keeps the first pages to itself, so a read there that follows a first half is that half.
static uint64_t read_window(void *unused, uint64_t address, unsigned size) {
  static uint64_t end_of_last;
  if (is_virtio && address % 16 == 8 && end_of_last % 16 == 8 && address < LARGEST_RING) address = end_of_last;
  end_of_last = address + size;
  uint64_t value = 0;
  device_reads(address, &value, size);
  return value;
}

static void write_window(void *unused, uint64_t address, uint64_t value, unsigned size) {
  device_writes(address, &value, size);
}

// Most models move their data by this. QEMU would cut it into the window's pieces, each of which costs as much as a page.
static int move_whole(AddressSpace *space, uint64_t address, uint64_t attributes, void *bytes, uint64_t length,
                      bool write) {
  uint64_t end = least(ram_size, MSI_WINDOW);
  bool is_in_window = (is_watched || is_logged) && is_device_space(space) && address < end && length <= end - address;
  if (!is_in_window || !is_bus_master()) {
    bool was_moving = is_device_moving_data;
    is_device_moving_data |= is_device_space(space);
    int result = write ? address_space_write(space, address, attributes, bytes, length)
                       : address_space_read_full(space, address, attributes, bytes, length);
    is_device_moving_data = was_moving;
    return result;
  }
  (write ? device_writes : device_reads)(address, bytes, length);
  return 0;
}

void watch_dma(bool enabled, bool renumber) {
  is_watched = enabled;
  memory_region_set_enabled(window, is_watched || is_logged);
  if (renumber) renumber_handles();
}

void watch_dma_for_log(bool enabled) {
  is_logged = enabled;
  watch_dma(is_watched, false);
}

static uint64_t read_beyond(void *unused, uint64_t offset, unsigned size) {
  log_event((Access){STRAY}, NULL);
  return 0;
}

static void write_beyond(void *unused, uint64_t offset, uint64_t value, unsigned size) { read_beyond(NULL, 0, 0); }

// A corrupted address could lead the device to another one, which the guest would notice.
void watch_beyond_memory(bool enabled) { memory_region_set_enabled(beyond_memory, enabled); }

// Models such as tulip and Intel HDA insist on RAM. A "RAM device" counts as that, and yet QEMU goes
// through its operations, which become ours. Another region shows which member holds them.
static MemoryRegion *new_window(void) {
  static const MemoryRegionOps ops = ANY_ACCESS(read_window, write_window);
  const void **region = allocate(sizeof(Opaque)), **example = allocate(sizeof(Opaque));
  void *unused = mmap(NULL, ram_size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (unused == MAP_FAILED) fail("out of memory");
  memory_region_init_ram_device_ptr(region, NULL, "tap", ram_size, unused);
  memory_region_init_io(example, NULL, &ops, NULL, "tap", 1);
  size_t member = 0;
  while (example[member] != &ops) {
    if (++member == sizeof(Opaque) / sizeof *example) fail("this QEMU keeps a region in a way that the tap does not know");
  }
  region[member] = &ops;
  return region;
}

void lay_over_device_view(MemoryRegion *region, uint64_t address, int priority) {
  memory_region_add_subregion_overlap(&overlays, address, region, priority);
}

void dma_attach(void) {
  bus_master_attach();
  memory_region_add_subregion_overlap(bus_master_region(), 0, &overlays, OVERLAY_PRIORITY);
  bypasses_attach();
}

void dma_detach(void) { memory_region_del_subregion(bus_master_region(), &overlays); }

void dma_start(void) {
  static const MemoryRegionOps beyond = ANY_ACCESS(read_beyond, write_beyond);
  transfers_start((Copies){flush_mappings, update_mappings});
  memory_region_init(&overlays, NULL, "tap-overlays", UINT64_MAX);
  window = new_window();
  beyond_memory = new_region(UINT64_MAX - ram_size, &beyond, NULL);
  watch_dma(false, true);
  watch_beyond_memory(false);
  lay_over_device_view(window, 0, OVERLAY_PRIORITY);
  lay_over_device_view(beyond_memory, ram_size, 0);
  Detour unused;
  detour_start(&unused, address_space_rw, move_whole);
  bypasses_start();
}
