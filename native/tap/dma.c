// SPDX-License-Identifier: GPL-2.0-or-later
// An overlay on the device's view of memory. QEMU hands it pieces of up to 8 bytes; larger ones go round it.
// Neighbouring pieces within one page make a transfer. A page is a DMA handle, numbered by first touch.
#include <string.h>
#include <sys/mman.h>

#include "tap.h"

enum { PCI_COMMAND_MASTER = 4, LARGEST_RING = 4 * PAGE };

static MemoryRegion *bus_master, *window, *beyond_memory;
// Holds the tap's overlays. Where none of them is, the device sees what lies below.
static Opaque overlays;
static bool is_watched, is_logged;
static QEMUTimer *end_timer;
static Buffer handles; // a uint32_t for each page: its handle plus one
static SAVED uint32_t handle_count;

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
  uint32_t *handle = (uint32_t *)handles.bytes + page / PAGE;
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

static void peek_piece(uint64_t address, uint8_t *bytes, unsigned size) {
  system_memory(address, bytes, size, false);
  log_event((Access){DMA_W, .size = size, .offset = address}, bytes);
}

static void read_piece(uint64_t address, uint8_t *bytes, unsigned size) {
  if (is_watched) join_or_begin(DMA_W, address);
  peek_piece(address, bytes, size);
  if (!is_watched) return;
  Access piece = {DMA_W, transfer.size > 0, size, transfer.handle, address % PAGE, 0, 0};
  extend(bytes, size);
  if (!settle(&piece, NULL)) forge(&piece);
  if (is_forged) memcpy(bytes, forged + piece.offset, size);
}

static void write_piece(uint64_t address, uint8_t *bytes, unsigned size) {
  if (is_watched) join_or_begin(DMA_R, address);
  system_memory(address, bytes, size, true);
  log_event((Access){DMA_R, .size = size, .offset = address}, bytes);
  if (is_watched) extend(bytes, size);
}

static void by_pages(void (*move)(uint64_t, uint8_t *, unsigned), uint64_t address, uint8_t *bytes, uint64_t length) {
  // Alone and out of step, the device would find memory that no driver wrote.
  if (!is_bus_master() || (is_alone && !is_in_step)) return;
  for (uint64_t done = 0, size; done < length; done += size) {
    size = least(length - done, PAGE - (address + done) % PAGE);
    move(address + done, bytes + done, size);
  }
}

void device_reads(uint64_t address, void *bytes, uint64_t length) { by_pages(read_piece, address, bytes, length); }

// No transfer yet: the device has mapped these bytes, and may or may not look at them.
void device_could_read(uint64_t address, void *bytes, uint64_t length) { by_pages(peek_piece, address, bytes, length); }

void device_writes(uint64_t address, void *bytes, uint64_t length) { by_pages(write_piece, address, bytes, length); }

// Before 9.0, QEMU drops a virtio table's base from the address of a descriptor's second half.
// Linux keeps the first pages to itself, so a read there that follows a first half is that half.
static uint64_t read_window(void *unused, uint64_t address, unsigned size) {
  static uint64_t end_of_last;
  if (is_virtio && address % 16 == 8 && end_of_last % 16 == 8 && address < LARGEST_RING) address = end_of_last;
  end_of_last = address + size;
  uint64_t value = 0;
  device_reads(address, &value, size);
  return value;
}

static void write_window(void *unused, uint64_t address, uint64_t value, unsigned size) {
  device_writes(address, &value, size);
}

// Most models move their data by this. QEMU would cut it into the window's pieces, each of which costs as much as a page.
static int move_whole(AddressSpace *space, uint64_t address, uint64_t attributes, void *bytes, uint64_t length,
                      bool write) {
  uint64_t end = least(ram_size, MSI_WINDOW);
  bool is_in_window = (is_watched || is_logged) && is_device_space(space) && address < end && length <= end - address;
  if (!is_in_window || !is_bus_master()) {
    return write ? address_space_write(space, address, attributes, bytes, length)
                 : address_space_read_full(space, address, attributes, bytes, length);
  }
  (write ? device_writes : device_reads)(address, bytes, length);
  return 0;
}

bool is_bus_master(void) { return pci_default_read_config(device, PCI_COMMAND, 2) & PCI_COMMAND_MASTER; }

MemoryRegion *bus_master_region(void) { return bus_master; }

bool is_device_space(const AddressSpace *space) { return ((const AddressSpaceHead *)space)->root == bus_master; }

void watch_dma(bool enabled, bool renumber) {
  is_watched = enabled;
  memory_region_set_enabled(window, is_watched || is_logged);
  if (!renumber) return;
  memset(handles.bytes, 0, handles.length);
  handle_count = transfer.size = 0;
  timer_del(end_timer);
}

void watch_dma_for_log(bool enabled) {
  is_logged = enabled;
  watch_dma(is_watched, false);
}

static uint64_t read_beyond(void *unused, uint64_t offset, unsigned size) {
  log_event((Access){STRAY}, NULL);
  return 0;
}

static void write_beyond(void *unused, uint64_t offset, uint64_t value, unsigned size) { read_beyond(NULL, 0, 0); }

// A corrupted address could lead the device to another one, which the guest would notice.
void watch_beyond_memory(bool enabled) { memory_region_set_enabled(beyond_memory, enabled); }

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

void lay_over_device_view(MemoryRegion *region, uint64_t address, int priority) {
  memory_region_add_subregion_overlap(&overlays, address, region, priority);
}

void dma_attach(void) {
  bus_master = object_resolve_path_component(device, "bus master container[0]");
  if (!bus_master) fail("the device has no bus master container");
  memory_region_add_subregion_overlap(bus_master, 0, &overlays, OVERLAY_PRIORITY);
  bypasses_attach();
}

void dma_detach(void) { memory_region_del_subregion(bus_master, &overlays); }

void dma_start(void) {
  static const MemoryRegionOps beyond = ANY_ACCESS(read_beyond, write_beyond);
  extend_buffer(&handles, ram_size / PAGE * sizeof(uint32_t));
  save_with_snapshots(&handles);
  end_timer = new_timer(QEMU_CLOCK_VIRTUAL, on_end_timer, NULL);
  memory_region_init(&overlays, NULL, "tap-overlays", UINT64_MAX);
  window = new_window();
  beyond_memory = new_region(UINT64_MAX - ram_size, &beyond, NULL);
  watch_dma(false, true);
  watch_beyond_memory(false);
  lay_over_device_view(window, 0, OVERLAY_PRIORITY);
  lay_over_device_view(beyond_memory, ram_size, 0);
  Detour unused;
  detour_start(&unused, address_space_rw, move_whole);
  bypasses_start();
}
