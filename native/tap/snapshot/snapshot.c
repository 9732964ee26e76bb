// SPDX-License-Identifier: GPL-2.0-or-later
// Snapshots: the guest's memory, the state of every device, and the timers that no device saves.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/basics.h"
#include "base/buffer.h"
#include "base/wire.h"
#include "pci/device.h"
#include "pci/mappings.h"
#include "qemu/firmware.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"
#include "qemu/timers.h"
#include "snapshot/guest-memory.h"
#include "snapshot/snapshot.h"

enum { MAX_NET_CLIENTS = 1024 };

typedef struct {
  QEMUTimer *timer;
  int64_t expiry;
} Armed;

typedef struct {
  int fd; // the devices' state lies in it past the size of the memory
  Buffer timers; // of Armed
} Snapshot;

static Snapshot snapshots[SLOTS];
static Object *apic;

static void check(bool ok) {
  if (!ok) fail(errno == ENOSPC ? "the disk is full" : "a snapshot cannot be read or written");
}

// The armed timers of guest time, which follow in QEMU's list behind one that is put at its head.
static void list_timers(Buffer *timers) {
  static QEMUTimer *head;
  if (!head) head = new_timer(QEMU_CLOCK_VIRTUAL, NULL, NULL);
  timer_mod_ns(head, 0);
  timers->length = 0;
  for (QEMUTimer *timer = head->next; timer; timer = timer->next) {
    *(Armed *)extend_buffer(timers, sizeof(Armed)) = (Armed){timer, timer->expire_time};
  }
  timer_del(head);
}

// A timer that no device saves, such as a network filter's, would be left far ahead of the clock.
static void restore_timers(const Snapshot *snapshot) {
  static Buffer armed;
  list_timers(&armed);
  for (size_t at = 0; at < snapshot->timers.length; at += sizeof(Armed)) {
    const Armed *saved = (Armed *)(snapshot->timers.bytes + at);
    for (size_t index = 0; index < armed.length / sizeof(Armed); index++) {
      if (((Armed *)armed.bytes)[index].timer == saved->timer) timer_mod_ns(saved->timer, saved->expiry);
    }
  }
}

static QEMUFile *open_device_state(int fd, QEMUFile *(*open_file)(Object *)) {
  check(lseek(fd, ram_size, SEEK_SET) >= 0);
  Object *channel = qio_channel_file_new_fd(dup(fd));
  QEMUFile *file = open_file(channel);
  object_unref(channel);
  return file;
}

void save(Slot slot, const char *path) {
  Snapshot *snapshot = &snapshots[slot];
  flush_mappings();
  if (snapshot->fd) close(snapshot->fd);
  snapshot->fd = slot == IMAGE ? open(path, O_RDWR | O_CREAT | O_TRUNC, 0644) : memfd_create("snapshot", 0);
  check(snapshot->fd >= 0);
  if (slot == IMAGE) check(write_image(snapshot->fd));
  else save_memory(slot);
  QEMUFile *file = open_device_state(snapshot->fd, qemu_file_new_output);
  global_state_store();
  check(qemu_save_device_state(file, NULL) == 0);
  pci_device_save(device, file);
  check(qemu_fclose(file) == 0);
  list_timers(&snapshot->timers);
}

static void restore_devices(const Snapshot *snapshot) {
  QEMUFile *file = open_device_state(snapshot->fd, qemu_file_new_input);
  // Older QEMUs write a header, "QEVM" and a version, that they do not read.
  if (qemu_peek_byte(file, 0) == 'Q') {
    qemu_get_be32(file);
    qemu_get_be32(file);
  }
  check(qemu_load_device_state(file, NULL) == 0);
  // A model that saves nothing is still as the reset left it. It gets back what the firmware set up.
  description.is_saved = pci_default_read_config(device, PCI_COMMAND, 2) != 0;
  if (!description.is_saved) check(pci_device_load(device, file) == 0);
  qemu_fclose(file);
}

// QEMU has one buffer for mapping what is not memory, and a model that met bad data may have lost it.
static bool is_bounce_buffer_lost(void) {
  uint64_t length = 1;
  void *buffer = address_space_map(&address_space_memory, MSI_WINDOW, &length, true, 0);
  if (buffer) address_space_unmap(&address_space_memory, buffer, length, true, 0);
  return !buffer;
}

// A back end that was sent an empty packet takes no more, and no snapshot knows of that.
static void reopen_network(void) {
  static Object *clients[MAX_NET_CLIENTS];
  int count = qemu_find_net_clients_except(NULL, clients, -1, MAX_NET_CLIENTS);
  if (count > MAX_NET_CLIENTS) fail("the machine has too many network queues");
  for (int index = 0; index < count; index++) qemu_flush_or_purge_queued_packets(clients[index], true);
}

void restore(Slot slot, const char *path) {
  Snapshot *snapshot = &snapshots[slot];
  if (slot != IMAGE && !snapshot->fd) fail("no snapshot was saved in that slot");
  bool is_first = slot == IMAGE && !snapshot->fd;
  if (is_first) check(read_image(snapshot->fd = open(path, O_RDONLY)));
  // During the boot the registers have no overlay, so nothing would keep a copy up to date.
  if (is_first) mappings_start();
  if (is_first) firmware_end();
  reopen_network();
  forget_mappings();
  memory_region_transaction_begin();
  qemu_system_reset(0);
  memory_region_transaction_commit();
  restore_memory(slot);
  restore_devices(snapshot);
  if (is_first) list_timers(&snapshot->timers);
  restore_timers(snapshot);
  // A device that had memory mapped owns up to its writes only as it lets go, while it is loaded.
  restore_memory(slot);
  description.is_spoilt = is_bounce_buffer_lost() || are_mappings_lost();
  apic_poll_irq(apic);
}

// A model that refuses to be saved is treated as one that saves nothing.
void leave_out_if_unsavable(void) {
  if (qemu_savevm_state_blocked(NULL)) vmstate_unregister(device, qdev_get_vmsd(device), device);
  if (qemu_savevm_state_blocked(NULL)) fail("a device in \"qemuArgs\" cannot be saved in a snapshot");
}

void snapshot_start(void) {
  guest_memory_start();
  apic = object_resolve_path_type("", "apic", NULL);
  leave_out_if_unsavable();
  // Loading this section discards all translated code. It holds only whether the processor is halted,
  // which it never is at a snapshot, and whether an interrupt is pending, which the APIC knows too.
  if (vmstate_cpu_common) vmstate_unregister(NULL, vmstate_cpu_common, qemu_get_cpu(0));
}
