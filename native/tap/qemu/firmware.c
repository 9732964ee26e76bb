// SPDX-License-Identifier: GPL-2.0-or-later
// The firmware drives disks and USB controllers during the boot, when the registers have no overlay yet.
// Their deferred work would race with it, and no two boots would leave the same guest, or the same DMA handles.
#include "qemu/deferred-work.h"
#include "qemu/detour.h"
#include "qemu/firmware.h"
#include "qemu/idle.h"
#include "qemu/qemu.h"

static Detour write_detour;

static int write_and_finish(MemoryRegion *region, uint64_t offset, uint64_t value, int operation, uint64_t attributes) {
  detour_enable(&write_detour, false);
  bool is_guest = qemu_in_vcpu_thread();
  is_serving_device = is_guest;
  int result = memory_region_dispatch_write(region, offset, value, operation, attributes);
  if (is_guest) run_deferred_work();
  is_serving_device = false;
  detour_enable(&write_detour, true);
  return result;
}

void firmware_start(void) { detour_start(&write_detour, memory_region_dispatch_write, write_and_finish); }

void firmware_end(void) {
  if (write_detour.function) detour_enable(&write_detour, false);
}
