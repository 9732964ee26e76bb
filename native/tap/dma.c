// SPDX-License-Identifier: GPL-2.0-or-later
// An overlay on the device's view of memory. QEMU hands it pieces of up to 8 bytes, and neighbouring
// pieces within one page make a transfer. A page is a DMA handle, numbered by first touch.
#include <string.h>

#include "tap.h"

enum { PCI_COMMAND_MASTER = 4, LARGEST_RING = 4 * PAGE };

static MemoryRegion *window;
static QEMUTimer *end_timer;
static uint32_t *handles; // for each page, its handle plus one
static uint32_t handle_count;

// The transfer under way, if its size is not 0.
static Access transfer;
static uint64_t transfer_page;
// What the device reads in place of the page, once a read was faulted.
static uint8_t forged[PAGE];
static bool is_forged;

static void system_memory(uint64_t address, const void *bytes, size_t length, bool write) {
  address_space_rw(&address_space_memory, address, 0, (void *)bytes, length, write);
}

static const void *ask_about(const Access *access, const uint8_t *bytes, size_t length) {
  struct {
    Access access;
    uint8_t bytes[PAGE];
  } body;
  body.access = *access;
  memcpy(body.bytes, bytes, length);
  return ask(ASK_TRANSFER, &body, sizeof *access + length).bytes;
}

// What the device wrote is corrupted where it lies, before the guest runs another instruction.
void end_transfer(void) {
  if (transfer.size == 0) return;
  Access ended = transfer;
  transfer.size = 0;
  observe(&ended);
  if (ended.type != DMA_R || settle(&ended, NULL)) return;
  uint8_t bytes[PAGE];
  system_memory(transfer_page + ended.offset, bytes, ended.size, false);
  system_memory(transfer_page + ended.offset, ask_about(&ended, bytes, ended.size), ended.size, true);
}

static void on_end_timer(void *unused) { end_transfer(); }

static void join_or_begin(AccessType type, uint64_t address) {
  uint64_t offset = address % PAGE, page = address - offset;
  if (transfer.size && transfer.type == type && transfer_page == page &&
      transfer.offset + transfer.size == offset) {
    return;
  }
  end_transfer();
  uint32_t *handle = &handles[page / PAGE];
  if (!*handle) *handle = ++handle_count;
  transfer = (Access){.type = type, .handle = *handle - 1, .offset = offset};
  transfer_page = page;
  is_forged = false;
  if (!timer_pending(end_timer)) timer_mod_ns(end_timer, now());
}

static void extend(uint64_t value, unsigned size) {
  if (transfer.size < 8) transfer.value |= cut(value, size) << 8 * transfer.size;
  transfer.size += size;
}

// How far the device will read is not known yet, so the harness gets the rest of the page.
static void forge(const Access *piece) {
  if (!is_forged) system_memory(transfer_page, forged, PAGE, false);
  is_forged = true;
  uint8_t *rest = forged + piece->offset;
  memcpy(rest, ask_about(piece, rest, PAGE - piece->offset), PAGE - piece->offset);
}

// Before 9.0, QEMU drops a virtio ring's base from the address of a descriptor's second half.
// Linux keeps the first pages to itself, so a read there that lines up with the last is that half.
static uint64_t intended(uint64_t address) {
  uint64_t next = transfer_page + transfer.offset + transfer.size;
  bool is_half = transfer.size % 16 == 8 && transfer.type == DMA_W && address % PAGE == next % PAGE;
  return is_half && address < LARGEST_RING ? next : address;
}

static unsigned within_page(uint64_t address, unsigned size) {
  return address % PAGE + size > PAGE ? PAGE - address % PAGE : size;
}

static uint64_t device_reads(void *unused, uint64_t address, unsigned size) {
  uint64_t value = 0;
  unsigned head = within_page(address, size);
  if (!is_bus_master()) return value;
  if (head < size) {
    value = device_reads(NULL, address, head);
    return value | device_reads(NULL, address + head, size - head) << 8 * head;
  }
  address = intended(address);
  join_or_begin(DMA_W, address);
  system_memory(address, &value, size, false);
  Access piece = {DMA_W, transfer.size > 0, size, transfer.handle, address % PAGE, 0, 0};
  extend(value, size);
  if (!settle(&piece, NULL)) forge(&piece);
  if (is_forged) memcpy(&value, forged + piece.offset, size);
  return value;
}

static void device_writes(void *unused, uint64_t address, uint64_t value, unsigned size) {
  unsigned head = within_page(address, size);
  if (!is_bus_master()) return;
  join_or_begin(DMA_R, address);
  system_memory(address, &value, head, true);
  extend(value, head);
  if (head < size) device_writes(NULL, address + head, value >> 8 * head, size - head);
}

bool is_bus_master(void) { return pci_default_read_config(device, PCI_COMMAND, 2) & PCI_COMMAND_MASTER; }

MemoryRegion *bus_master_region(void) {
  MemoryRegion *region = object_resolve_path("/machine/peripheral/tested/bus master container[0]", NULL);
  if (!region) fail("the device has no bus master container");
  return region;
}

void watch_dma(bool enabled, bool renumber) {
  memory_region_set_enabled(window, enabled);
  if (!renumber) return;
  memset(handles, 0, memory_region_size(ram) / PAGE * sizeof *handles);
  handle_count = transfer.size = 0;
  timer_del(end_timer);
}

void dma_start(void) {
  static const MemoryRegionOps ops = ANY_ACCESS(device_reads, device_writes);
  handles = allocate(memory_region_size(ram) / PAGE * sizeof *handles);
  end_timer = new_timer(QEMU_CLOCK_VIRTUAL, on_end_timer, NULL);
  window = overlay(bus_master_region(), 0, memory_region_size(ram), &ops, NULL);
  memory_region_set_enabled(window, false);
}
