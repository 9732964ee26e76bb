// SPDX-License-Identifier: GPL-2.0-or-later
// Neighbouring pieces within one 4 KiB of a DMA handle make a transfer.
#include <string.h>

#include "base/basics.h"
#include "base/wire.h"
#include "kernel/dma-handles.h"
#include "kernel/reader.h"
#include "link/link.h"
#include "link/rules.h"
#include "pci/bus-master.h"
#include "pci/device-log.h"
#include "pci/transfers.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"
#include "qemu/timers.h"

bool is_watched;
static Copies copies;
static QEMUTimer *end_timer;

// The transfer under way, if its size is not 0.
static Access transfer;
static uint64_t transfer_address;
// What the device reads from there on, once a read was faulted.
static uint8_t forged[PAGE];
static bool is_forged;

// Where an address lies in its handle, and how far a transfer can go from there.
typedef struct {
  uint64_t address;
  uint32_t handle, offset, room, handle_length, memory;
} Place;

// The guest does not run while the device is alone, so its handles are taken from the log.
static Place place_of(uint64_t address) {
  const Access *logged = is_alone ? entry_at(position) : NULL;
  if (logged && logged->offset == address && logged->return_address > 0) {
    return (Place){address, logged->instruction >> 32, logged->instruction, logged->return_address,
                   logged->handle_length, logged->memory};
  }
  const Extent *extent = is_watched ? extent_or_page_at(address) : extent_at(address);
  if (!extent) return (Place){address, .room = PAGE - address % PAGE};
  uint64_t within = address - extent->address, offset = extent->offset + within;
  return (Place){address, extent->handle, offset, least(extent->length - within, PAGE - offset % PAGE),
                 extent->handle_length, extent->memory};
}

static void log_piece(AccessType type, const Place *place, const uint8_t *bytes, unsigned size) {
  log_event((Access){type, .size = size, .offset = place->address,
                     .instruction = (uint64_t)place->handle << 32 | place->offset, .return_address = place->room,
                     .handle_length = place->handle_length, .memory = place->memory},
            bytes);
}

static void system_memory(uint64_t address, const void *bytes, size_t length, bool write) {
  address_space_rw(&address_space_memory, address, 0, (void *)bytes, length, write);
  if (write) copies.update(address, length);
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
  system_memory(transfer_address, bytes, ended.size, false);
  system_memory(transfer_address, ask_about(&ended, bytes, ended.size), ended.size, true);
  if (!is_alone) watch_for_reader(transfer_address, ended.offset, bytes, ended.size);
}

void end_transfer(void) {
  end_finished_watch();
  copies.flush();
  close_transfer();
}

static void on_end_timer(void *unused) { end_transfer(); }

static void join_or_begin(AccessType type, const Place *place) {
  if (transfer.size && transfer.type == type && transfer.handle == place->handle && place->offset % PAGE != 0 &&
      transfer.offset + transfer.size == place->offset && transfer_address + transfer.size == place->address) {
    return;
  }
  close_transfer();
  transfer = (Access){.type = type, .handle = place->handle, .offset = place->offset,
                      .handle_length = place->handle_length, .memory = place->memory};
  transfer_address = place->address;
  is_forged = false;
  if (!timer_pending(end_timer)) timer_mod_ns(end_timer, now());
}

static void extend(const uint8_t *bytes, unsigned size) {
  if (transfer.size < 8) memcpy((uint8_t *)&transfer.value + transfer.size, bytes, least(size, 8 - transfer.size));
  transfer.size += size;
}

// How far the device will read is not known yet, so the harness gets all that it could.
static void forge(const Access *piece, const Place *place) {
  uint8_t *rest = forged + piece->offset % PAGE;
  if (!is_forged) system_memory(place->address, rest, place->room, false);
  is_forged = true;
  memcpy(rest, ask_about(piece, rest, place->room), place->room);
}

static void peek_piece(const Place *place, uint8_t *bytes, unsigned size) {
  system_memory(place->address, bytes, size, false);
  log_piece(DMA_W, place, bytes, size);
}

static void read_piece(const Place *place, uint8_t *bytes, unsigned size) {
  if (is_watched) join_or_begin(DMA_W, place);
  peek_piece(place, bytes, size);
  if (!is_watched) return;
  Access piece = {DMA_W, transfer.size > 0, size, transfer.handle, place->offset, 0, 0};
  extend(bytes, size);
  if (!settle(&piece, NULL)) forge(&piece, place);
  if (is_forged) memcpy(bytes, forged + piece.offset % PAGE, size);
}

static void write_piece(const Place *place, uint8_t *bytes, unsigned size) {
  if (is_watched) join_or_begin(DMA_R, place);
  system_memory(place->address, bytes, size, true);
  log_piece(DMA_R, place, bytes, size);
  if (is_watched) extend(bytes, size);
}

static void by_pages(void (*move)(const Place *, uint8_t *, unsigned), uint64_t address, uint8_t *bytes,
                     uint64_t length) {
  // Alone and out of step, the device would find memory that no driver wrote.
  if (!is_bus_master() || (is_alone && !is_in_step)) return;
  for (uint64_t done = 0, size; done < length; done += size) {
    Place place = place_of(address + done);
    size = least(length - done, place.room);
    move(&place, bytes + done, size);
  }
}

void device_reads(uint64_t address, void *bytes, uint64_t length) { by_pages(read_piece, address, bytes, length); }

// No transfer yet: the device has mapped these bytes, and may or may not look at them.
void device_could_read(uint64_t address, void *bytes, uint64_t length) { by_pages(peek_piece, address, bytes, length); }

void device_writes(uint64_t address, void *bytes, uint64_t length) { by_pages(write_piece, address, bytes, length); }

void renumber_handles(void) {
  forget_pages();
  transfer.size = 0;
  timer_del(end_timer);
}

void transfers_start(Copies given) {
  copies = given;
  end_timer = new_timer(QEMU_CLOCK_VIRTUAL, on_end_timer, NULL);
}
