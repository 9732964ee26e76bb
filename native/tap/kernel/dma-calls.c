// SPDX-License-Identifier: GPL-2.0-or-later
// Makes DMA handles of the calls of the kernel's DMA functions.
#include "kernel/dma-calls.h"

#include <stdbool.h>

#include "kernel/dma-handles.h"
#include "kernel/guest-state.h"
#include "qemu/ram.h"
#include "qemu/tap-state.h"

enum { PAGE_STRUCT = 64, SEGMENT_STRUCT = 32, IS_CHAIN = 1, MOST_SEGMENTS = 4096 };
// The array of page structures starts at a multiple of this.
#define PAGE_ARRAY_ALIGNMENT (1ULL << 40)

static uint64_t word_at(uint64_t address) {
  const uint64_t *word = address % sizeof *word == 0 ? (const uint64_t *)guest_bytes(address) : NULL;
  return word ? *word : 0;
}

static uint64_t physical_address(uint64_t page_struct, uint64_t offset) {
  return page_struct % PAGE_ARRAY_ALIGNMENT / PAGE_STRUCT * PAGE + offset;
}

static void add_handle(Memory memory, uint64_t address, uint64_t size) {
  if (address == 0 || address >= ram_size || size > ram_size - address) return;
  new_handle();
  add_extent(memory, address, address, size);
}

// A segment begins with its page, or with the next part of the list, and then has an offset and a length.
static void add_scatter_list(uint64_t list, uint32_t count) {
  new_handle();
  uint64_t segment = list;
  for (uint32_t index = 0; index < count && index < MOST_SEGMENTS; index++, segment += SEGMENT_STRUCT) {
    if (word_at(segment) & IS_CHAIN) segment = word_at(segment) & ~3ULL;
    uint64_t place = word_at(segment + sizeof(uint64_t));
    add_extent(STREAMING, list, physical_address(word_at(segment), (uint32_t)place), place >> 32);
  }
}

// On some kernels one of these functions goes on to another.
static bool is_passed_on(const Hook *hook, uint64_t key) {
  static SAVED uint64_t last_function, last_key, last_maps;
  bool maps = hook->selection != DMA_RELEASES;
  bool is_same = hook->address != last_function && key == last_key && maps == last_maps;
  last_function = hook->address;
  last_key = is_same ? 0 : key;
  last_maps = maps;
  return is_same;
}

static void release_if_coherent(uint64_t address) {
  const Extent *extent = extent_at(address);
  if (extent && extent->memory == COHERENT) release_handle(extent->key);
}

void follow_dma_call(const Hook *hook, uint64_t key, uint64_t size) {
  if (hook->selection == DMA_PAGE_MAPPINGS) key = physical_address(key, guest_register(RDX));
  if (hook->selection == PROBES) forget_handles();
  else if (hook->selection == FREED_PAGES) release_if_coherent(physical_address(key, 0));
  else if (is_passed_on(hook, key)) return;
  else if (hook->selection == DMA_RELEASES) release_handle(key);
  else if (hook->selection == DMA_LIST_MAPPINGS) add_scatter_list(key, size);
  else add_handle(STREAMING, key, size);
}

void follow_dma_allocation(uint64_t address_of_bus_address, uint64_t size) {
  add_handle(COHERENT, word_at(address_of_bus_address), size);
}
