// SPDX-License-Identifier: GPL-2.0-or-later
// Regions of an address space whose accesses come to the tap.
#include "base/basics.h"
#include "qemu/qemu.h"
#include "qemu/regions.h"

// Without an owner, the region is not subject to QEMU's guard against a device that is entered twice.
MemoryRegion *new_region(uint64_t size, const MemoryRegionOps *ops, void *context) {
  MemoryRegion *region = allocate(sizeof(Opaque));
  memory_region_init_io(region, NULL, ops, context, NULL, size);
  return region;
}

MemoryRegion *overlay(MemoryRegion *parent, uint64_t address, uint64_t size, const MemoryRegionOps *ops,
                      void *context) {
  MemoryRegion *region = new_region(size, ops, context);
  memory_region_add_subregion_overlap(parent, address, region, OVERLAY_PRIORITY);
  return region;
}
