// SPDX-License-Identifier: GPL-2.0-or-later
// The tap sits between the guest and one PCI device. It decides nothing: see wire.h.
// All of it runs under QEMU's big lock.
#pragma once
#include <stddef.h>
#include <sys/uio.h>

#include "qemu.h"
#include "wire.h"

#pragma GCC visibility push(hidden)

#define MSI_WINDOW 0xfee00000u
enum { PCI_COMMAND = 4, PCI_STATUS = 6, PCI_BAR_0 = 0x10, PCI_INTERRUPT_PIN = 0x3d, PCI_CAP_MSIX = 0x11 };

static inline uint64_t cut(uint64_t value, unsigned size) { return value & UINT64_MAX >> (64 - 8 * size); }

static inline uint64_t least(uint64_t a, uint64_t b) { return a < b ? a : b; }

// tap.c
enum { OVERLAY_PRIORITY = 1000 };
extern Object *device;
extern MemoryRegion *ram;
extern uint8_t *ram_bytes;
extern uint64_t ram_size;
extern Device description;
extern bool is_unplugged;
void unplug(void);
_Noreturn void fail(const char *what);
void *allocate(size_t size);
MemoryRegion *new_region(uint64_t size, const MemoryRegionOps *, void *);
MemoryRegion *overlay(MemoryRegion *parent, uint64_t address, uint64_t size, const MemoryRegionOps *, void *);
void run_deferred_work(void);
void obey(CommandKind, const void *body, size_t length);

// tap-state.c
#define SAVED __attribute__((section("tap_state")))
typedef struct {
  uint8_t *bytes;
  size_t length, room;
} Buffer;
void *extend_buffer(Buffer *, size_t length);
void save_with_snapshots(Buffer *);
QEMUTimer *new_saved_timer(void (*)(void *));
void save_tap_state(Slot);
void restore_tap_state(Slot);

// link.c
typedef struct {
  const void *bytes; // good until the next question
  size_t length;
} Answer;
extern uint64_t activity, raised;
void receive(int fd, void *bytes, size_t length);
void transmit(int fd, struct iovec *parts, int count);
void link_start(void);
void link_reset(void);
void set_logging(bool);
void set_rules(const Rule *, size_t count);
void observe(Access *);
bool settle(Access *, bool *dropped);
Answer ask(QuestionKind, const void *body, size_t length);

// clock.c
int64_t now(void);
QEMUTimer *new_timer(int clock, void (*)(void *), void *);
void set_clock(int64_t time);
void clock_start(void);
void clock_reset(void);
void clock_hold(void);
void clock_release(void);
void set_alarm(int64_t time);
void charge_access(void);

// idle.c
extern __thread bool is_serving_device;
void idle_start(void);

// firmware.c
void firmware_start(void);
void firmware_end(void);

// heap.c
void heap_start(void);

// routing.c
void shorten_routing_table(void);

// ports.c
void ports_start(void);
void ports_reset(void);

// registers.c
void cover_registers(void);
void registers_detach(void);
uint64_t access_register(Access);

// caller.c
void find_caller(Access *);

// stand-in.c
extern bool is_stand_in;
void stand_in_start(void);
void stand_in_identify(const Identity *);
void stand_in_plug_in(void);
void stand_in_save(Slot);
void stand_in_restore(Slot);
uint64_t stand_in_address(uint32_t bar);
void stand_in_access(uint32_t bar, uint64_t offset, uint64_t *value, unsigned size, bool write);
void stand_in_access_msix(uint64_t offset, uint64_t *value, unsigned size, bool write);

// replay.c
void replay_start(void);
void replay_add(const Event *, size_t count);
void replay_rewind(void);
void replay_access(uint32_t bar, uint64_t offset, uint64_t *value, unsigned size, bool write);

// model.c
extern bool has_model;
void model_start(void);
void model_save(void);
void model_restore(bool is_checkpoint);
void model_access(uint32_t bar, uint64_t offset, uint64_t *value, unsigned size, bool write);

// dma.c
void dma_start(void);
void dma_attach(void);
void dma_detach(void);
void lay_over_device_view(MemoryRegion *, uint64_t address, int priority);
void watch_dma(bool enabled, bool renumber);
void watch_dma_for_log(bool);
void watch_beyond_memory(bool);
void end_transfer(void);
bool is_bus_master(void);
MemoryRegion *bus_master_region(void);
bool is_device_space(const AddressSpace *);
void device_reads(uint64_t address, void *bytes, uint64_t length);
void device_could_read(uint64_t address, void *bytes, uint64_t length);
void device_writes(uint64_t address, void *bytes, uint64_t length);

// mappings.c
void mappings_start(void);
void refresh_mappings(void);
void flush_mappings(void);
void update_mappings(uint64_t address, uint64_t length);
void forget_mappings(void);
bool are_mappings_lost(void);

// bypasses.c
extern bool is_virtio;
void bypasses_prepare(void);
void bypasses_start(void);
void bypasses_attach(void);

// detour.c
enum { JUMP_SIZE = 12 };
typedef struct {
  void *function;
  uint8_t original[JUMP_SIZE], jump[JUMP_SIZE];
} Detour;
bool detour_start(Detour *, void *function, void *replacement);
void detour_enable(const Detour *, bool);

// interrupts.c
void interrupts_start(void);
void interrupts_reset(void);
unsigned vectors_in_use(void);
extern uint64_t repeats; // handlers that ended with the line still raised, and so ran again
bool is_line_high(void);
void restore_lost_line(void);
void raise_interrupt(unsigned vector);
void end_pulse_if_served(void);

// snapshot.c
void snapshot_start(void);
void leave_out_if_unsavable(void);
void save(Slot, const char *path);
void restore(Slot, const char *path);

// guest-memory.c
void guest_memory_start(void);
bool write_image(int fd);
bool read_image(int fd);
void save_memory(Slot);
void restore_memory(Slot);
size_t mark_memory(void);
bool is_memory_as_marked(size_t mark);
void forget_marks(void);
void write_ram(uint64_t address, const void *bytes, size_t length);

// new-device.c
void replace_device(const char *words);

// device-log.c
extern bool is_alone, is_in_step;
void set_log_mode(LogMode);
void device_log_reset(void);
void log_event(Access, const void *bytes);
void log_doorbell(void);
typedef enum { GUEST_DIFFERS, DEVICE_STRAYED, REJOINED } Rejoining;
Rejoining try_to_rejoin(void);

#pragma GCC visibility pop
