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
bool is_unplugged;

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
MemoryRegion *overlay(MemoryRegion *parent, uint64_t address, uint64_t size, const MemoryRegionOps *ops,
                      void *context) {
  MemoryRegion *region = allocate(sizeof(Opaque));
  memory_region_init_io(region, NULL, ops, context, "tap", size);
  memory_region_add_subregion_overlap(parent, address, region, OVERLAY_PRIORITY);
  return region;
}

// Without power, QEMU answers for the configuration space with all ones, and stops DMA and interrupts.
void unplug(void) {
  if (is_unplugged) return;
  is_unplugged = true;
  end_transfer();
  pci_set_power(device, false);
  interrupts_reset();
}

static void start_afresh(const char *path) {
  set_rules(NULL, 0);
  watch_dma(false, true);
  clock_reset();
  pci_set_power(device, true);
  is_unplugged = false;
  restore(path);
  if (is_stand_in) stand_in_restore(path == NULL);
  cover_registers();
  for (int at = 0; at < CONFIG_SIZE; at++) description.config[at] = pci_default_read_config(device, at, 1);
  interrupts_reset();
  ports_reset();
  link_reset();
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
    save(length ? body : NULL);
    if (is_stand_in && !length) stand_in_save();
    break;
  case DO_RESTORE:
    start_afresh(length ? body : NULL);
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
  stand_in_start();
  interrupts_start();
  snapshot_start();
  stopped_timer = new_timer(QEMU_CLOCK_REALTIME, while_stopped, NULL);
  qemu_add_vm_change_state_handler(on_run_state, NULL);
  timer_mod_ns(stopped_timer, 0);
}

__attribute__((constructor)) static void on_load(void) {
  static Notifier ready = {.notify = on_machine_ready};
  // A harness that died before this line is noticed at the first question.
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  unsetenv("LD_PRELOAD");
  link_start();
  bypasses_prepare();
  qemu_add_machine_init_done_notifier(&ready);
}
