// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdint.h>

#include "qemu/qemu.h"

enum { OVERLAY_PRIORITY = 1000 };
MemoryRegion *new_region(uint64_t size, const MemoryRegionOps *, void *);
MemoryRegion *overlay(MemoryRegion *parent, uint64_t address, uint64_t size, const MemoryRegionOps *, void *);
