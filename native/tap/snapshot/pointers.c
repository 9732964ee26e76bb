// SPDX-License-Identifier: GPL-2.0-or-later
// Searches the guest's memory for pointers. They are to what was allocated since the image, so only the pages
// that have been written since then can hold one.
#include "snapshot/pointers.h"

#include <stdbool.h>

#include "base/wire.h"
#include "qemu/ram.h"
#include "snapshot/guest-memory.h"

static bool points_into(uint64_t value, const Range *targets, size_t count) {
  size_t low = 0;
  for (size_t high = count; high - low > 1;) {
    size_t middle = (low + high) / 2;
    if (targets[middle].start <= value) low = middle;
    else high = middle;
  }
  return is_within(targets[low], value);
}

size_t find_pointers(uint64_t from, const Range *targets, size_t count, Pointer *found, size_t room) {
  if (count == 0) return 0;
  uint64_t lowest = targets[0].start;
  uint64_t span = targets[count - 1].end - lowest;
  size_t length = 0;
  find_touched();
  for (size_t page = next_written_page(from / PAGE); page < ram_size / PAGE; page = next_written_page(page + 1)) {
    for (uint64_t at = from > page * PAGE ? from : page * PAGE; at < (page + 1) * PAGE; at += sizeof at) {
      uint64_t value = *(const uint64_t *)(ram_bytes + at);
      if (value - lowest >= span || !points_into(value, targets, count)) continue;
      found[length++] = (Pointer){at, value};
      if (length == room) return length;
    }
  }
  return length;
}
