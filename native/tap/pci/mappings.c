// SPDX-License-Identifier: GPL-2.0-or-later
// DMA of models that map guest memory, and then use a plain pointer. Such a model gets a copy.
// What it maps for reading is a transfer at once, and what it maps for writing is one when it lets go.
// Some keep a mapping for long and use it both ways, so the words that either side changes are transfers too.
#include <stdlib.h>
#include <string.h>

#include "base/basics.h"
#include "base/wire.h"
#include "pci/bus-master.h"
#include "pci/device-log.h"
#include "pci/mappings.h"
#include "pci/transfers.h"
#include "qemu/detour.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"

enum { WORD = 4, LARGEST_COPY = 4 << 20, MOST_LOST = 16 << 20 };

typedef struct Mapping {
  struct Mapping *next;
  uint64_t address, length;
  bool has_written;
  // The two sides as they last agreed. They differ where a fault forged what the device read.
  uint8_t *old_copy, *old_memory;
  _Alignas(16) uint8_t copy[];
} Mapping;

// A mapping from before the last restore is stale: it waits only for its model to let go.
static Mapping *live, *stale;
static Detour map_detour, unmap_detour;

static const uint8_t *memory_of(const Mapping *mapping) { return ram_bytes + mapping->address; }

// Moves `at` to the next run of words that differ, and returns its length.
static uint64_t next_change(const uint8_t *new, const uint8_t *old, uint64_t length, uint64_t *at) {
  if (memcmp(new + *at, old + *at, length - *at) == 0) return 0;
  while (new[*at] == old[*at]) ++*at;
  uint64_t end = *at -= *at % WORD;
  while (end < length && memcmp(new + end, old + end, least(WORD, length - end)) != 0) end += WORD;
  return least(end, length) - *at;
}

static void take_in(Mapping *mapping, uint64_t at, uint64_t length) {
  memcpy(mapping->old_copy + at, mapping->copy + at, length);
  memcpy(mapping->old_memory + at, memory_of(mapping) + at, length);
}

static void refresh(Mapping *mapping) {
  uint64_t at = 0;
  for (uint64_t run; (run = next_change(memory_of(mapping), mapping->old_memory, mapping->length, &at)); at += run) {
    device_reads(mapping->address + at, mapping->copy + at, run);
    take_in(mapping, at, run);
  }
}

static void write_back(Mapping *mapping, uint64_t at, uint64_t length) {
  device_writes(mapping->address + at, mapping->copy + at, length);
  take_in(mapping, at, length);
  mapping->has_written = true;
}

static void flush(Mapping *mapping) {
  uint64_t at = 0;
  for (uint64_t run; (run = next_change(mapping->copy, mapping->old_copy, mapping->length, &at)); at += run) {
    write_back(mapping, at, run);
  }
}

void refresh_mappings(void) {
  for (Mapping *mapping = live; mapping; mapping = mapping->next) refresh(mapping);
}

void flush_mappings(void) {
  for (Mapping *mapping = live; mapping; mapping = mapping->next) flush(mapping);
}

// What the device itself wrote to memory must not come back to it as the driver's work.
void update_mappings(uint64_t address, uint64_t length) {
  for (Mapping *mapping = live; mapping; mapping = mapping->next) {
    uint64_t start = address > mapping->address ? address : mapping->address;
    uint64_t end = least(address + length, mapping->address + mapping->length);
    if (start >= end) continue;
    memcpy(mapping->copy + (start - mapping->address), ram_bytes + start, end - start);
    take_in(mapping, start - mapping->address, end - start);
    mapping->has_written = true;
  }
}

void forget_mappings(void) {
  while (live) {
    Mapping *mapping = live;
    live = mapping->next;
    mapping->next = stale;
    stale = mapping;
  }
}

// A model that met bad data may never let go.
bool are_mappings_lost(void) {
  uint64_t lost = 0;
  for (Mapping *mapping = stale; mapping; mapping = mapping->next) lost += mapping->length;
  return lost > MOST_LOST;
}

// QEMU would lend its one bounce buffer, which a model that has met bad data may never give back.
static void *map_nothing(uint64_t *length) {
  Mapping *mapping = allocate(sizeof *mapping + PAGE);
  *mapping = (Mapping){stale, .length = *length = least(*length, PAGE)};
  log_event((Access){STRAY}, NULL);
  stale = mapping;
  return mapping->copy;
}

static void *map_directly(AddressSpace *space, uint64_t address, uint64_t *length, bool write, uint64_t attributes) {
  detour_enable(&map_detour, false);
  void *bytes = address_space_map(space, address, length, write, attributes);
  detour_enable(&map_detour, true);
  return bytes;
}

static void *map(AddressSpace *space, uint64_t address, uint64_t *length, bool write, uint64_t attributes) {
  if (!is_device_space(space) || *length == 0) return map_directly(space, address, length, write, attributes);
  if (!is_bus_master() || address >= ram_size) return map_nothing(length);
  // Only a corrupted length asks for so much, and a copy of it would take longer than many subtests.
  if (least(*length, ram_size - address) > LARGEST_COPY) {
    log_event((Access){STRAY}, NULL);
    return map_directly(&address_space_memory, address, length, write, attributes);
  }
  uint64_t size = *length = least(*length, ram_size - address);
  Mapping *mapping = allocate(sizeof *mapping + 3 * size);
  *mapping = (Mapping){live, address, size, false, mapping->copy + size, mapping->copy + 2 * size};
  if (write) device_could_read(address, mapping->copy, size);
  else device_reads(address, mapping->copy, size);
  take_in(mapping, 0, size);
  live = mapping;
  return mapping->copy;
}

static Mapping *take_out(Mapping **list, const void *copy) {
  while (*list && (*list)->copy != copy) list = &(*list)->next;
  Mapping *mapping = *list;
  if (mapping) *list = mapping->next;
  return mapping;
}

static void unmap(AddressSpace *space, void *bytes, uint64_t length, bool write, uint64_t written) {
  Mapping *mapping = take_out(&live, bytes);
  // A model may map a buffer and yet fill it by other means, as virtio-scsi does. The copy must not undo that.
  bool is_unwritten = mapping && !mapping->has_written && !memcmp(memory_of(mapping), mapping->old_memory, mapping->length);
  if (is_unwritten && write) write_back(mapping, 0, least(written, mapping->length));
  if (mapping) flush(mapping);
  else mapping = take_out(&stale, bytes);
  if (mapping) return free(mapping);
  detour_enable(&unmap_detour, false);
  address_space_unmap(space, bytes, length, write, written);
  detour_enable(&unmap_detour, true);
}

// Where the host forbids detours, a model has QEMU's one bounce buffer. The harness notices if that is too few.
void mappings_start(void) {
  if (detour_start(&unmap_detour, address_space_unmap, unmap)) detour_start(&map_detour, address_space_map, map);
}
