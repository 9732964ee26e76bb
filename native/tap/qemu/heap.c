// SPDX-License-Identifier: GPL-2.0-or-later
// Each restore has QEMU build and free its memory maps many times over. Left to itself, it would give
// that memory back to the host each time, and then fault it in again.
#include <malloc.h>

#include "base/basics.h"
#include "qemu/heap.h"

enum { KEPT = 64 << 20, LARGEST_ON_HEAP = 16 << 20 };

// QEMU calls this whenever it has freed a map. It is the C library's, so a preloaded one takes its place.
EXPORTED int malloc_trim(size_t kept) { return 0; }

void heap_start(void) {
  mallopt(M_TRIM_THRESHOLD, KEPT);
  mallopt(M_MMAP_THRESHOLD, LARGEST_ON_HEAP);
}
