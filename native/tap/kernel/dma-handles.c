// SPDX-License-Identifier: GPL-2.0-or-later
// The memory that the driver has allocated or mapped for its device. With no IOMMU, a bus address is a physical one.
#include "kernel/dma-handles.h"

#include <string.h>

#include "base/buffer.h"
#include "qemu/tap-state.h"

SAVED uint64_t coherent_changes;
void (*on_coherent_release)(void);

static Buffer extents;
static SAVED uint64_t next_number;
// The next number, were it not for the pages.
static SAVED uint64_t past_drivers_own;

Extent *all_extents(size_t *count) {
  *count = extents.length / sizeof(Extent);
  return (Extent *)extents.bytes;
}

void new_handle(void) { next_number++; }

void add_extent(Memory memory, uint64_t key, uint64_t address, uint64_t length) {
  Extent *added = extend_buffer(&extents, sizeof *added);
  *added = (Extent){.address = address, .length = length, .key = key, .handle = next_number - 1, .memory = memory};
  Extent *first = added;
  while (first > (Extent *)extents.bytes && first[-1].handle == added->handle) first--;
  added->offset = first->handle_length;
  for (Extent *each = first; each <= added; each++) each->handle_length = added->offset + length;
  if (memory != UNMAPPED_PAGE) past_drivers_own = next_number;
  coherent_changes += memory == COHERENT;
}

void release_handle(uint64_t key) {
  size_t count = 0;
  Extent *first = all_extents(&count);
  const Extent *end = first + count;
  while (first < end && (first->key != key || first->memory == UNMAPPED_PAGE)) first++;
  if (first == end) return;
  const Extent *next = first;
  while (next < end && next->handle == first->handle) next++;
  coherent_changes += first->memory == COHERENT;
  if (first->memory == COHERENT && on_coherent_release) on_coherent_release();
  memmove(first, next, (end - next) * sizeof *next);
  extents.length -= (next - first) * sizeof *next;
}

void forget_handles(void) {
  extents.length = next_number = past_drivers_own = 0;
  coherent_changes++;
}

void forget_pages(void) {
  size_t count = 0;
  size_t kept = 0;
  Extent *all = all_extents(&count);
  for (size_t index = 0; index < count; index++) {
    if (all[index].memory != UNMAPPED_PAGE) all[kept++] = all[index];
  }
  extents.length = kept * sizeof *all;
  next_number = past_drivers_own;
}

// The newest counts, since a driver that was lied to may have left an older one behind.
const Extent *extent_at(uint64_t address) {
  size_t count = 0;
  const Extent *all = all_extents(&count);
  const Extent *page = NULL;
  while (count-- > 0) {
    if (address - all[count].address >= all[count].length) continue;
    if (all[count].memory != UNMAPPED_PAGE) return &all[count];
    page = &all[count];
  }
  return page;
}

const Extent *extent_or_page_at(uint64_t address) {
  const Extent *extent = extent_at(address);
  if (extent) return extent;
  new_handle();
  add_extent(UNMAPPED_PAGE, 0, address - address % PAGE, PAGE);
  return extent_at(address);
}

void dma_handles_start(void) { save_with_snapshots(&extents); }
