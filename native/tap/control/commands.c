// SPDX-License-Identifier: GPL-2.0-or-later
// Carries out the harness's commands.
#include "base/basics.h"
#include "base/wire.h"
#include "control/commands.h"
#include "control/kernel-requests.h"
#include "control/ports.h"
#include "flow/follow.h"
#include "kernel/blocks.h"
#include "kernel/calls.h"
#include "kernel/clock.h"
#include "kernel/reader.h"
#include "link/link.h"
#include "link/rules.h"
#include "pci/call-faults.h"
#include "pci/device.h"
#include "pci/device-log.h"
#include "pci/dma.h"
#include "pci/interrupts.h"
#include "pci/registers.h"
#include "pci/unplug.h"
#include "qemu/qemu.h"
#include "qemu/tap-state.h"
#include "snapshot/new-device.h"
#include "snapshot/rejoin.h"
#include "snapshot/snapshot.h"
#include "stand-in/coherent-loads.h"
#include "stand-in/device-rules.h"
#include "stand-in/replay.h"
#include "stand-in/stand-in.h"

static Slot slot_in(const uint8_t *body) {
  if (*body >= SLOTS) fail("there is no such slot for a snapshot");
  return *body;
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
  uncover_coherent_memory();
  stop_following();
  reader_reset();
  call_faults_reset();
  clock_reset();
  pci_set_power(device, true);
  is_unplugged = false;
  restore(slot, path);
  interrupts_reset();
  restore_tap_state(slot);
  if (is_stand_in) stand_in_restore(slot);
  else forget_device_rules();
  cover_registers();
  for (int at = 0; at < CONFIG_SIZE; at++) description.config[at] = pci_default_read_config(device, at, 1);
  link_reset();
  forget_what_ran();
  if (slot >= FIRST_WAYPOINT) return;
  // What is counted, timed or logged for a subtest starts here.
  activity = raised = 0;
  watch_dma(false, true);
  device_log_reset();
  clock_reset();
  interrupts_reset();
  ports_reset();
  calls_reset();
}

void obey(CommandKind kind, const void *body, size_t length) {
  switch (kind) {
  case DO_WATCH: {
    uint32_t flags = *(const uint32_t *)body;
    set_logging(flags & WATCH_LOG);
    watch_dma(flags & WATCH_DMA, flags & WATCH_RENUMBER);
    cover_coherent_memory();
    watch_calls(flags & WATCH_CALLS);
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
    take_snapshot(slot_in(body), (const char *)body + 1);
    break;
  case DO_RESTORE:
    go_back(slot_in(body), (const char *)body + 1);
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
  case DO_CONSULT:
    consult((Answer){body, length});
    break;
  case DO_DEVICE_RULES:
    set_device_rules(body, length);
    break;
  default:
    fail("unknown command");
  }
}
