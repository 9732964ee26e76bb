// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stddef.h>
#include <stdint.h>

#include "base/wire.h"

// A run of physical memory that belongs to a DMA handle. Only a mapped scatter list has several.
typedef struct {
  uint64_t address, length;
  uint64_t key;    // by which the driver gives it back
  uint64_t offset; // within the handle
  uint64_t handle, handle_length;
  uint64_t memory;       // a Memory
  uint64_t is_announced; // whether the driver has touched a register since, so that the device may know of it
} Extent;

void dma_handles_start(void);

// These begin with `new_handle`, whose extents are then added in order.
void new_handle(void);
void add_extent(Memory, uint64_t key, uint64_t address, uint64_t length);
void release_handle(uint64_t key);

// Numbers count from 0 again.
void forget_handles(void);
void forget_pages(void);

// Good until the next change. NULL where the driver has set nothing up.
const Extent *extent_at(uint64_t address);

// Likewise, but there the page becomes a handle.
const Extent *extent_or_page_at(uint64_t address);

// The oldest first.
Extent *all_extents(size_t *count);

// How often coherent memory has come or gone, since somebody last cleared this.
extern uint64_t coherent_changes;

// Is called as coherent memory is freed, in the midst of the guest's code.
extern void (*on_coherent_release)(void);
