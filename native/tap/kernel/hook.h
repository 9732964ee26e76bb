// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdint.h>

// Which calls of a function go into the log.
typedef enum {
  DRIVER_RESULTS, // the driver's, as they return; the key is the result
  NESTED_RESULTS, // any beneath a call of the driver's, as that returns; the key is its result
  NESTED_KEYS,    // likewise, if that result points into the block of this key and size
  KNOWN_KEYS,     // anybody's, if the key may have been such a result
  ALL_CALLS,
  SYSTEM_CALLS, // none: they are only counted
  EXCEPTIONS,   // none: they end the block that was running
  // None of these either: they make and end DMA handles.
  DMA_ALLOCATIONS,      // the key is where the bus address will be stored
  DMA_PAGE_MAPPINGS,    // the key is a page, and the third argument an offset
  DMA_ADDRESS_MAPPINGS, // the key is a physical address
  DMA_LIST_MAPPINGS,    // the key is a scatter list, and the size its segments
  DMA_RELEASES,         // the key is a bus address or a scatter list
  FREED_PAGES,          // the key is a page, which a driver may have given back in the wrong way
  PROBES,
} Selection;

typedef struct {
  uint64_t address, selection;
  uint64_t key, size; // the numbers of two of its arguments
} Hook;
