// SPDX-License-Identifier: GPL-2.0-or-later
// A blank device or a replay writes nothing to memory, so the driver's loads from its coherent memory stand for its
// transfers. An overlay on that memory makes each of them an access, like a register's.
#include "stand-in/coherent-loads.h"

#include <stdbool.h>
#include <string.h>

#include "base/basics.h"
#include "flow/follow.h"
#include "kernel/blocks.h"
#include "kernel/caller.h"
#include "kernel/clock.h"
#include "kernel/dma-handles.h"
#include "link/link.h"
#include "link/rules.h"
#include "pci/device-log.h"
#include "pci/device.h"
#include "pci/transfers.h"
#include "qemu/ram.h"
#include "qemu/regions.h"
#include "stand-in/device-rules.h"
#include "stand-in/model.h"

// Each access through an overlay costs the host a microsecond, and drivers clear large rings byte by byte.
enum { COVERS = 48, MOST_COVERED = 4 * PAGE };

typedef struct {
  MemoryRegion *region;
  uint64_t address, length;
} Cover;

static Cover covers[COVERS];

// Drivers keep their own pointers beside their descriptors, where no working device writes.
static bool holds_pointer(uint64_t address) {
  uint64_t word = 0;
  memcpy(&word, ram_bytes + address - address % sizeof word, sizeof word);
  return word >> 48 == UINT16_MAX && word >> 32 != UINT32_MAX;
}

static uint64_t decide(Access access) {
  observe(&access);
  if (settle(&access, NULL)) return access.value;
  struct {
    Access access;
    uint64_t bytes;
  } body = {access, access.value};
  memcpy(&access.value, ask(ASK_TRANSFER, &body, sizeof access + access.size).bytes, access.size);
  log_event((Access){STRAY}, NULL);
  return access.value;
}

static uint64_t load(void *cover, uint64_t offset, unsigned size) {
  uint64_t address = ((const Cover *)cover)->address + offset;
  Access access = {.type = DMA_R, .size = size, .memory = COHERENT};
  memcpy(&access.value, ram_bytes + address, size);
  const Extent *extent = extent_at(address);
  bool is_shared = extent && extent->memory == COHERENT && extent->is_announced && !is_unplugged;
  find_caller(&access, false);
  // The kernel's own loads are such as those of a pool's free list.
  if (!is_shared || holds_pointer(address) || !is_within(driver_code, access.instruction)) {
    follow_access(access.instruction, NULL, false);
    return access.value;
  }
  charge_load();
  access.handle = extent->handle;
  access.handle_length = extent->handle_length;
  access.offset = address - extent->address;
  apply_device_rules((Location){FIRST_DMA_SPACE + access.handle, access.offset}, &access, &access.value, false);
  // What a rule answers, the device has just written there.
  if (memcmp(&access.value, ram_bytes + address, size) != 0) write_ram(address, &access.value, size);
  return is_watched ? decide(access) : access.value;
}

static void store(void *cover, uint64_t offset, uint64_t value, unsigned size) {
  follow_access(guest_register(RIP), NULL, false);
  write_ram(((const Cover *)cover)->address + offset, &value, size);
}

static void move_cover(Cover *cover, uint64_t address, uint64_t length) {
  static const MemoryRegionOps ops = ANY_ACCESS(load, store);
  if (cover->address == address && cover->length == length) return;
  if (!cover->region) cover->region = overlay(get_system_memory(), address, length, &ops, cover);
  cover->address = address;
  cover->length = length;
  memory_region_set_enabled(cover->region, length > 0);
  if (length == 0) return;
  memory_region_set_address(cover->region, address);
  memory_region_set_size(cover->region, length);
}

// Linux may make a page table of a freed page, and QEMU aborts if it finds an overlay there.
static void uncover_freed(Object *cpu, void *unused) {
  memory_region_transaction_begin();
  for (Cover *cover = covers; cover < covers + COVERS; cover++) {
    const Extent *extent = extent_at(cover->address);
    if (!extent || extent->memory != COHERENT) move_cover(cover, 0, 0);
  }
  memory_region_transaction_commit();
}

// The map of memory can change only between blocks.
static void uncover_soon(void) { async_run_on_cpu(qemu_get_cpu(0), uncover_freed, NULL); }

static void set_covers(bool is_wanted) {
  if (!is_stand_in || has_model) return;
  on_coherent_release = is_wanted ? uncover_soon : NULL;
  size_t count = 0;
  const Extent *all = all_extents(&count);
  Cover *cover = covers;
  memory_region_transaction_begin();
  for (const Extent *extent = all; is_wanted && extent < all + count && cover < covers + COVERS; extent++) {
    uint64_t whole_pages = (extent->length + PAGE - 1) / PAGE * PAGE;
    if (extent->memory == COHERENT) move_cover(cover++, extent->address, least(whole_pages, MOST_COVERED));
  }
  while (cover < covers + COVERS) move_cover(cover++, 0, 0);
  memory_region_transaction_commit();
}

void cover_coherent_memory(void) { set_covers(is_watched || has_dma_rules()); }

void uncover_coherent_memory(void) { set_covers(false); }

void announce_coherent_memory(void) {
  if (coherent_changes == 0 || is_alone) return;
  coherent_changes = 0;
  size_t count = 0;
  Extent *all = all_extents(&count);
  for (Extent *extent = all; extent < all + count; extent++) extent->is_announced = true;
  cover_coherent_memory();
}
