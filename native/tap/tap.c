// SPDX-License-Identifier: GPL-2.0-or-later
// Starts the tap inside QEMU, and carries out the harness's commands.
#include "tap.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

Object *device;
MemoryRegion *ram;
uint8_t *ram_bytes;
uint64_t ram_size;
Device description;
SAVED bool is_unplugged;

enum { MAX_DEFERRED_ROUNDS = 4096 };

static QEMUTimer *stopped_timer;

void fail(const char *what) {
  fprintf(stderr, "tap: %s\n", what);
  _exit(1);
}

void *allocate(size_t size) {
  void *block = calloc(1, size);
  if (!block) fail("out of memory");
  return block;
}

// Without an owner, the region is not subject to QEMU's guard against a device that is entered twice.
MemoryRegion *new_region(uint64_t size, const MemoryRegionOps *ops, void *context) {
  MemoryRegion *region = allocate(sizeof(Opaque));
  memory_region_init_io(region, NULL, ops, context, NULL, size);
  return region;
}

MemoryRegion *overlay(MemoryRegion *parent, uint64_t address, uint64_t size, const MemoryRegionOps *ops,
                      void *context) {
  MemoryRegion *region = new_region(size, ops, context);
  memory_region_add_subregion_overlap(parent, address, region, OVERLAY_PRIORITY);
  return region;
}

// Work that a device leaves to QEMU's main thread would race with the guest, so it is done at once.
void run_deferred_work(void) {
  for (int round = 0; aio_bh_poll(qemu_get_aio_context()); round++) {
    if (round == MAX_DEFERRED_ROUNDS) fail("QEMU's model of the device keeps giving itself work, without end");
  }
}

// Without power, QEMU answers for the configuration space with all ones, and stops DMA and interrupts.
void unplug(void) {
  if (is_unplugged) return;
  is_unplugged = true;
  end_transfer();
  pci_set_power(device, false);
  interrupts_reset();
}

static void take_snapshot(Slot slot, const char *path) {
  save(slot, path);
  if (is_stand_in) stand_in_save(slot);
  if (slot != IMAGE) save_tap_state(slot);
}

static void go_back(Slot slot, const char *path) {
  set_rules(NULL, 0);
  device_log_reset();
  watch_dma_for_log(false);
  watch_dma(false, true);
  clock_reset();
  pci_set_power(device, true);
  is_unplugged = false;
  restore(slot, path);
  interrupts_reset();
  restore_tap_state(slot);
  if (is_stand_in) stand_in_restore(slot);
  cover_registers();
  for (int at = 0; at < CONFIG_SIZE; at++) description.config[at] = pci_default_read_config(device, at, 1);
  link_reset();
  if (slot >= FIRST_WAYPOINT) return;
  // What is counted, timed or logged for a subtest starts here.
  activity = raised = 0;
  watch_dma(false, true);
  device_log_reset();
  clock_reset();
  interrupts_reset();
  ports_reset();
}

void obey(CommandKind kind, const void *body, size_t length) {
  switch (kind) {
  case DO_WATCH: {
    uint32_t flags = *(const uint32_t *)body;
    set_logging(flags & WATCH_LOG);
    watch_dma(flags & WATCH_DMA, flags & WATCH_RENUMBER);
    if (flags & WATCH_LIFTED) restore_lost_line();
    break;
  }
  case DO_RULES:
    set_rules(body, length / sizeof(Rule));
    break;
  case DO_ALARM:
    set_alarm(*(const int64_t *)body);
    break;
  case DO_NMI:
    nmi_monitor_handle(0, NULL);
    break;
  case DO_STOP:
    clock_hold();
    qmp_stop(NULL);
    break;
  case DO_SAVE:
    take_snapshot(*(const uint8_t *)body, (const char *)body + 1);
    break;
  case DO_RESTORE:
    go_back(*(const uint8_t *)body, (const char *)body + 1);
    break;
  case DO_UNPLUG:
    unplug();
    break;
  case DO_IDENTIFY:
    stand_in_identify(body);
    break;
  case DO_PLUG_IN:
    stand_in_plug_in();
    break;
  case DO_REPLAY:
    replay_add(body, length / sizeof(Event));
    break;
  case DO_REWIND:
    replay_rewind();
    break;
  case DO_REPLACE_DEVICE:
    replace_device(body);
    break;
  case DO_DEVICE_LOG:
    set_log_mode(*(const uint8_t *)body);
    break;
  default:
    fail("unknown command");
  }
}

static void while_stopped(void *unused) {
  clock_release();
  while (!*(const uint8_t *)ask(ASK_STOPPED, &description, sizeof description).bytes) continue;
  vm_start();
}

// QEMU is still in the middle of stopping here, so the question waits for its main loop.
static void on_run_state(void *unused, bool running, int state) {
  if (!running) timer_mod_ns(stopped_timer, 0);
}

static void on_machine_ready(Notifier *notifier, void *unused) {
  device = object_resolve_path_type("/machine/peripheral/tested", "pci-device", NULL);
  ram = object_resolve_path("/objects/pc.ram/pc.ram[0]", NULL);
  if (!device) fail("the device is not a PCI device");
  if (!ram) fail("the machine has no memory named pc.ram");
  ram_bytes = memory_region_get_ram_ptr(ram);
  ram_size = memory_region_size(ram);
  clock_start();
  ports_start();
  dma_start();
  dma_attach();
  stand_in_start();
  interrupts_start();
  idle_start();
  firmware_start();
  snapshot_start();
  save_tap_state(IMAGE);
  stopped_timer = new_timer(QEMU_CLOCK_REALTIME, while_stopped, NULL);
  qemu_add_vm_change_state_handler(on_run_state, NULL);
  timer_mod_ns(stopped_timer, 0);
}

__attribute__((constructor)) static void on_load(void) {
  static Notifier ready = {.notify = on_machine_ready};
  // A harness that died before this line is noticed at the first question.
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  unsetenv("LD_PRELOAD");
  heap_start();
  link_start();
  bypasses_prepare();
  qemu_add_machine_init_done_notifier(&ready);
}
