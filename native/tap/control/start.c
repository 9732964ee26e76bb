// SPDX-License-Identifier: GPL-2.0-or-later
// The tap sits between the guest and one PCI device. It decides nothing: see base/wire.h.
// This starts it inside QEMU. All of it runs under QEMU's big lock.
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>

#include "base/wire.h"
#include "control/commands.h"
#include "control/ports.h"
#include "kernel/calls.h"
#include "kernel/clock.h"
#include "kernel/reader.h"
#include "link/link.h"
#include "pci/bypasses.h"
#include "pci/call-faults.h"
#include "pci/device.h"
#include "pci/device-log.h"
#include "pci/dma.h"
#include "pci/interrupts.h"
#include "qemu/firmware.h"
#include "qemu/heap.h"
#include "qemu/idle.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"
#include "qemu/tap-state.h"
#include "qemu/timers.h"
#include "snapshot/snapshot.h"
#include "stand-in/device-rules.h"
#include "stand-in/stand-in.h"
#include "translator/translator.h"

static QEMUTimer *stopped_timer;

static void describe_device(Question *question) {
  question->vectors = vectors_in_use();
  question->is_in_step = is_in_step;
  tell_of_reader(question);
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
  device_start();
  ram_start();
  clock_start();
  ports_start();
  translator_start();
  call_faults_start();
  calls_start();
  dma_start();
  dma_attach();
  device_rules_start();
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
  link_start((Listener){describe_device, obey});
  bypasses_prepare();
  qemu_add_machine_init_done_notifier(&ready);
}
