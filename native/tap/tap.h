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
MemoryRegion *overlay(MemoryRegion *parent, uint64_t address, uint64_t size, const MemoryRegionOps *, void *);
void obey(CommandKind, const void *body, size_t length);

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
void clock_start(void);
void clock_reset(void);
void clock_hold(void);
void clock_release(void);
void set_alarm(int64_t time);
void charge_access(void);

// ports.c
void ports_start(void);
void ports_reset(void);

// registers.c
void cover_registers(void);

// caller.c
void find_caller(Access *);

// stand-in.c
extern bool is_stand_in;
void stand_in_start(void);
void stand_in_identify(const Identity *);
void stand_in_plug_in(void);
void stand_in_save(void);
void stand_in_restore(bool is_checkpoint);
uint64_t stand_in_address(uint32_t bar);
void stand_in_access(uint32_t bar, uint64_t offset, uint64_t *value, unsigned size, bool write);
void stand_in_access_msix(uint64_t offset, uint64_t *value, unsigned size, bool write);

// replay.c
void replay_add(const Event *, size_t count);
void replay_rewind(void);
void replay_save(void);
void replay_restore(bool is_checkpoint);
void replay_access(uint32_t bar, uint64_t offset, uint64_t *value, unsigned size, bool write);

// model.c
extern bool has_model;
void model_start(void);
void model_save(void);
void model_restore(bool is_checkpoint);
void model_access(uint32_t bar, uint64_t offset, uint64_t *value, unsigned size, bool write);

// dma.c
void dma_start(void);
void watch_dma(bool enabled, bool renumber);
void end_transfer(void);
bool is_bus_master(void);
MemoryRegion *bus_master_region(void);
bool is_device_space(const AddressSpace *);
void device_reads(uint64_t address, void *bytes, uint64_t length);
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
void restore_lost_line(void);
void raise_interrupt(unsigned vector);
void end_pulse_if_served(void);

// snapshot.c
void snapshot_start(void);
void save(const char *path);
void restore(const char *path);

#pragma GCC visibility pop
