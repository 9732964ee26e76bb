// SPDX-License-Identifier: GPL-2.0-or-later
// An overlay on the device's view of memory. QEMU hands it pieces of up to 8 bytes, and mappings.c larger ones.
// Neighbouring pieces within one page make a transfer. A page is a DMA handle, numbered by first touch.
#include <string.h>
#include <sys/mman.h>

#include "tap.h"

enum { PCI_COMMAND_MASTER = 4, LARGEST_RING = 4 * PAGE };

static MemoryRegion *bus_master, *window;
static bool is_watched;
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
  if (write) update_mappings(address, length);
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
static void close_transfer(void) {
  if (transfer.size == 0) return;
  Access ended = transfer;
  transfer.size = 0;
  observe(&ended);
  if (ended.type != DMA_R || settle(&ended, NULL)) return;
  uint8_t bytes[PAGE];
  system_memory(transfer_page + ended.offset, bytes, ended.size, false);
  system_memory(transfer_page + ended.offset, ask_about(&ended, bytes, ended.size), ended.size, true);
}

void end_transfer(void) {
  flush_mappings();
  close_transfer();
}

static void on_end_timer(void *unused) { end_transfer(); }

static void join_or_begin(AccessType type, uint64_t address) {
  uint64_t offset = address % PAGE, page = address - offset;
  if (transfer.size && transfer.type == type && transfer_page == page &&
      transfer.offset + transfer.size == offset) {
    return;
  }
  close_transfer();
  uint32_t *handle = &handles[page / PAGE];
  if (!*handle) *handle = ++handle_count;
  transfer = (Access){.type = type, .handle = *handle - 1, .offset = offset};
  transfer_page = page;
  is_forged = false;
  if (!timer_pending(end_timer)) timer_mod_ns(end_timer, now());
}

static void extend(const uint8_t *bytes, unsigned size) {
  if (transfer.size < 8) memcpy((uint8_t *)&transfer.value + transfer.size, bytes, least(size, 8 - transfer.size));
  transfer.size += size;
}

// How far the device will read is not known yet, so the harness gets the rest of the page.
static void forge(const Access *piece) {
  if (!is_forged) system_memory(transfer_page, forged, PAGE, false);
  is_forged = true;
  uint8_t *rest = forged + piece->offset;
  memcpy(rest, ask_about(piece, rest, PAGE - piece->offset), PAGE - piece->offset);
}

static void read_piece(uint64_t address, uint8_t *bytes, unsigned size) {
  if (is_watched) join_or_begin(DMA_W, address);
  system_memory(address, bytes, size, false);
  if (!is_watched) return;
  Access piece = {DMA_W, transfer.size > 0, size, transfer.handle, address % PAGE, 0, 0};
  extend(bytes, size);
  if (!settle(&piece, NULL)) forge(&piece);
  if (is_forged) memcpy(bytes, forged + piece.offset, size);
}

static void write_piece(uint64_t address, uint8_t *bytes, unsigned size) {
  if (is_watched) join_or_begin(DMA_R, address);
  system_memory(address, bytes, size, true);
  if (is_watched) extend(bytes, size);
}

static void by_pages(void (*move)(uint64_t, uint8_t *, unsigned), uint64_t address, uint8_t *bytes, uint64_t length) {
  if (!is_bus_master()) return;
  for (uint64_t done = 0, size; done < length; done += size) {
    size = least(length - done, PAGE - (address + done) % PAGE);
    move(address + done, bytes + done, size);
  }
}

void device_reads(uint64_t address, void *bytes, uint64_t length) { by_pages(read_piece, address, bytes, length); }

void device_writes(uint64_t address, void *bytes, uint64_t length) { by_pages(write_piece, address, bytes, length); }

// Before 9.0, QEMU drops a virtio table's base from the address of a descriptor's second half.
// Linux keeps the first pages to itself, so a read there that follows a first half is that half.
static uint64_t intended(uint64_t address) {
  bool is_half = is_virtio && transfer.size && transfer.type == DMA_W && address % 16 == 8;
  return is_half && address < LARGEST_RING ? transfer_page + transfer.offset + transfer.size : address;
}

static uint64_t read_window(void *unused, uint64_t address, unsigned size) {
  uint64_t value = 0;
  device_reads(intended(address), &value, size);
  return value;
}

static void write_window(void *unused, uint64_t address, uint64_t value, unsigned size) {
  device_writes(address, &value, size);
}

bool is_bus_master(void) { return pci_default_read_config(device, PCI_COMMAND, 2) & PCI_COMMAND_MASTER; }

MemoryRegion *bus_master_region(void) { return bus_master; }

bool is_device_space(const AddressSpace *space) { return ((const AddressSpaceHead *)space)->root == bus_master; }

void watch_dma(bool enabled, bool renumber) {
  memory_region_set_enabled(window, is_watched = enabled);
  if (!renumber) return;
  memset(handles, 0, ram_size / PAGE * sizeof *handles);
  handle_count = transfer.size = 0;
  timer_del(end_timer);
}

// Models such as tulip and Intel HDA insist on RAM. A "RAM device" counts as that, and yet QEMU goes
// through its operations, which become ours. Another region shows which member holds them.
static MemoryRegion *new_window(void) {
  static const MemoryRegionOps ops = ANY_ACCESS(read_window, write_window);
  const void **region = allocate(sizeof(Opaque)), **example = allocate(sizeof(Opaque));
  void *unused = mmap(NULL, ram_size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (unused == MAP_FAILED) fail("out of memory");
  memory_region_init_ram_device_ptr(region, NULL, "tap", ram_size, unused);
  memory_region_init_io(example, NULL, &ops, NULL, "tap", 1);
  size_t member = 0;
  while (example[member] != &ops) member++;
  region[member] = &ops;
  return region;
}

void dma_start(void) {
  bus_master = object_resolve_path("/machine/peripheral/tested/bus master container[0]", NULL);
  if (!bus_master) fail("the device has no bus master container");
  handles = allocate(ram_size / PAGE * sizeof *handles);
  end_timer = new_timer(QEMU_CLOCK_VIRTUAL, on_end_timer, NULL);
  window = new_window();
  memory_region_set_enabled(window, false);
  memory_region_add_subregion_overlap(bus_master, 0, window, OVERLAY_PRIORITY);
  bypasses_start();
}
