// SPDX-License-Identifier: GPL-2.0-or-later
// The device's INTx line, which is interrupt 0, and its MSI or MSI-X messages, numbered by vector.
#include <string.h>

#include "base/basics.h"
#include "base/wire.h"
#include "kernel/loops.h"
#include "link/link.h"
#include "link/rules.h"
#include "pci/bus-master.h"
#include "pci/device.h"
#include "pci/device-log.h"
#include "pci/dma.h"
#include "pci/interrupts.h"
#include "pci/transfers.h"
#include "qemu/detour.h"
#include "qemu/qemu.h"
#include "qemu/regions.h"
#include "qemu/tap-state.h"
#include "qemu/timers.h"

enum {
  MSI_WINDOW_SIZE = 0x100000,
  MAX_VECTORS = 2048,
  PCI_STATUS_INTERRUPT = 8,
  PCI_COMMAND_INTX_DISABLE = 0x400,
  LINE_OF_PIN_A = 20,   // for slot 4 of q35
  EXTRA_PERIOD = 250000, // nanoseconds: long enough for a handler to return, so that none merge
  PULSE = 100000,
  LONGEST_PULSE_WAIT = 20000000,
  IOAPIC_WINDOW = 0x10,
  IOAPIC_TABLE = 0x10,
  IOAPIC_IN_SERVICE = 1 << 14,
  IOAPIC_LEVEL = 1 << 15,
  IOAPIC_MASKED = 1 << 16,
};

#define IOAPIC 0xfec00000u

// What is yet to be delivered on one interrupt.
typedef struct {
  QEMUTimer *delay_timer, *extra_timer;
  uint64_t extra;
} Pending;

static Pending pending[MAX_VECTORS];
static IRQState *line;
static SAVED bool device_level, guest_level;
static bool is_forging;
static Detour end_detour;
static QEMUTimer *pulse_timer;
static SAVED int64_t pulse_wait;
static SAVED bool wants_pulse, may_be_acknowledged;

static void set_guest_level(bool level) { qemu_set_irq(line, guest_level = level); }

static bool uses_messages(void) { return msix_enabled(device) || msi_enabled(device); }

// Through the device, so that a masked vector waits and a freed one is not sent.
static void send_message(unsigned vector) {
  is_forging = true;
  if (msix_enabled(device)) msix_notify(device, vector);
  else if (vector < msi_nr_vectors_allocated(device)) msi_notify(device, vector);
  is_forging = false;
}

static void access_ioapic_entry(uint32_t *entry, bool write) {
  uint32_t selected, wanted = IOAPIC_TABLE + 2 * LINE_OF_PIN_A;
  address_space_rw(&address_space_memory, IOAPIC, 0, &selected, 4, false);
  address_space_rw(&address_space_memory, IOAPIC, 0, &wanted, 4, true);
  address_space_rw(&address_space_memory, IOAPIC + IOAPIC_WINDOW, 0, entry, 4, write);
  address_space_rw(&address_space_memory, IOAPIC, 0, &selected, 4, true);
}

static uint32_t ioapic_entry(void) {
  uint32_t entry;
  access_ioapic_entry(&entry, false);
  return entry;
}

// A stand-in knows when an interrupt begins, but not which access ends it. So its line rises once any
// handler has returned, and falls when the next one touches a register, or has had its chance to.
// A masked line waits for its handler, unless the driver writes to a register, which may have served it.
static void advance_pulse(void *unused) {
  uint32_t entry = ioapic_entry();
  bool has_waited = (pulse_wait *= 2) > LONGEST_PULSE_WAIT;
  if (guest_level && (entry & IOAPIC_MASKED) && has_waited && !may_be_acknowledged) return;
  if (guest_level && (has_waited || !(entry & IOAPIC_MASKED))) set_guest_level(false);
  else if (wants_pulse && (has_waited || !(entry & IOAPIC_IN_SERVICE))) {
    wants_pulse = may_be_acknowledged = false;
    pulse_wait = PULSE;
    // Until request_irq the pin is set to edges, and QEMU forgets an edge on a masked pin.
    if ((entry & (IOAPIC_MASKED | IOAPIC_LEVEL)) == IOAPIC_MASKED) {
      access_ioapic_entry(&(uint32_t){entry | IOAPIC_LEVEL}, true);
    }
    set_guest_level(true);
  }
  if (guest_level || wants_pulse) timer_mod_ns(pulse_timer, now() + pulse_wait);
}

static void pulse(void) {
  may_be_acknowledged = false;
  if (guest_level || wants_pulse) return;
  wants_pulse = true;
  pulse_wait = PULSE / 8;
  advance_pulse(NULL);
}

static bool is_pulse_held(void) { return is_stand_in && guest_level && pulse_wait > LONGEST_PULSE_WAIT; }

void end_pulse_if_served(bool write) {
  if (!guest_level) return;
  may_be_acknowledged |= write;
  if ((ioapic_entry() & IOAPIC_IN_SERVICE) || (write && is_pulse_held())) set_guest_level(false);
}

void drop_pulse(void) {
  if (is_stand_in && guest_level) set_guest_level(false);
}

static void deliver_late(void *context) {
  if (uses_messages()) send_message((Pending *)context - pending);
  else if (is_stand_in) pulse();
  else if (device_level) set_guest_level(true);
}

static void deliver_extra(void *context) {
  Pending *interrupt = context;
  activity++;
  if (uses_messages()) {
    send_message(interrupt - pending);
  } else if (line && !guest_level) {
    set_guest_level(true);
    set_guest_level(false);
  }
  if (--interrupt->extra > 0) timer_mod_ns(interrupt->extra_timer, now() + EXTRA_PERIOD);
}

static Pending *pending_on(unsigned number) {
  if (number >= MAX_VECTORS) fail("the device has more vectors than PCI allows");
  Pending *interrupt = &pending[number];
  if (!interrupt->delay_timer) {
    interrupt->delay_timer = new_timer(QEMU_CLOCK_VIRTUAL, deliver_late, interrupt);
    interrupt->extra_timer = new_timer(QEMU_CLOCK_VIRTUAL, deliver_extra, interrupt);
  }
  return interrupt;
}

void forge_interrupts(int64_t delay) {
  for (unsigned vector = 0; vector < vectors_in_use(); vector++) {
    Pending *interrupt = pending_on(vector);
    if (interrupt->extra++ == 0) timer_mod_ns(interrupt->extra_timer, now() + delay);
  }
}

// Whether the interrupt that the device raises goes to the guest at once.
static bool passes(unsigned number) {
  Access access = {.type = INTR, .handle = number};
  end_transfer();
  observe(&access);
  raised++;
  if (settle(&access, NULL)) return true;

  Fate fate;
  memcpy(&fate, ask(ASK_INTERRUPT, &access, sizeof access).bytes, sizeof fate);
  Pending *interrupt = pending_on(number);
  // Interrupts that wait on one vector merge, as they do in hardware.
  if (fate.delay && !fate.lost && !timer_pending(interrupt->delay_timer)) {
    timer_mod_ns(interrupt->delay_timer, now() + fate.delay);
  }
  if (fate.extra && !interrupt->extra) timer_mod_ns(interrupt->extra_timer, now() + fate.delay + EXTRA_PERIOD);
  interrupt->extra += fate.extra;
  return !fate.lost && !fate.delay;
}

// For a stand-in. A vector that the driver did not set up shares the first.
void raise_interrupt(unsigned vector) {
  if (is_unplugged) return;
  log_event((Access){INTR, .handle = vector}, NULL);
  if (uses_messages()) (msix_enabled(device) ? msix_notify : msi_notify)(device, vector < vectors_in_use() ? vector : 0);
  else if (!(pci_default_read_config(device, PCI_COMMAND, 2) & PCI_COMMAND_INTX_DISABLE) && passes(0)) pulse();
}

static void on_line(void *unused, int number, int level) {
  if (level && device_level) return;
  if (level != device_level) log_event((Access){INTR, .value = level}, NULL);
  device_level = level;
  if (!level && pending[0].delay_timer && !uses_messages()) timer_del(pending[0].delay_timer);
  if (!level || passes(0)) set_guest_level(level);
}

bool is_line_high(void) { return guest_level; }

// A line that the device still holds was lost only for as long as the errdef was in force.
void restore_lost_line(void) {
  if (device_level && !guest_level && !is_unplugged) set_guest_level(true);
}

unsigned vectors_in_use(void) {
  if (msi_enabled(device)) return msi_nr_vectors_allocated(device);
  if (!msix_enabled(device)) return line != NULL;
  unsigned count = msix_nr_vectors_allocated(device);
  while (count > 0 && msix_get_message(device, count - 1).address == 0) count--;
  return count;
}

static int vector_of(uint64_t address, uint32_t data) {
  unsigned count = uses_messages() ? vectors_in_use() : 0;
  for (unsigned vector = 0; vector < count; vector++) {
    MSIMessage message = (msi_enabled(device) ? msi_get_message : msix_get_message)(device, vector);
    if (message.address == address && message.data == data) return vector;
  }
  return -1;
}

static uint64_t read_window(void *unused, uint64_t offset, unsigned size) { return 0; }

static void on_message(void *unused, uint64_t offset, uint64_t data, unsigned size) {
  if (!is_bus_master()) return;
  log_event((Access){INTR, .offset = MSI_WINDOW + offset, .value = data}, NULL);
  int vector = is_forging ? -1 : vector_of(MSI_WINDOW + offset, data);
  if (vector < 0 || passes(vector)) {
    // Where the machine remaps interrupts, that is on this way.
    address_space_rw(pci_device_iommu_address_space(device), MSI_WINDOW + offset, 0, &data, size, true);
  }
}

static void on_end_of_interrupt(int vector) {
  if (is_pulse_held()) end_pulse_if_served(false);
  repeats += guest_level;
  detour_enable(&end_detour, false);
  ioapic_eoi_broadcast(vector);
  detour_enable(&end_detour, true);
}

void interrupts_start(void) {
  static const MemoryRegionOps ops = ANY_ACCESS(read_window, on_message);
  lay_over_device_view(new_region(MSI_WINDOW_SIZE, &ops, NULL), MSI_WINDOW, OVERLAY_PRIORITY);
  pulse_timer = new_saved_timer(advance_pulse);
  int pin = pci_default_read_config(device, PCI_INTERRUPT_PIN, 1);
  if (pin == 0) return;
  detour_start(&end_detour, ioapic_eoi_broadcast, on_end_of_interrupt);
  Object *bridge = object_resolve_path_type("", "ICH9-LPC", NULL);
  if (!bridge) fail("the machine is not a q35");
  line = qdev_intercept_gpio_out(bridge, qemu_allocate_irq(on_line, NULL, 0), "gsi", LINE_OF_PIN_A + pin - 1);
}

void interrupts_reset(void) {
  timer_del(pulse_timer);
  wants_pulse = false;
  for (Pending *interrupt = pending; interrupt < pending + MAX_VECTORS; interrupt++) {
    if (!interrupt->delay_timer) continue;
    timer_del(interrupt->delay_timer);
    timer_del(interrupt->extra_timer);
    interrupt->extra = 0;
  }
  device_level = guest_level = (pci_default_read_config(device, PCI_STATUS, 2) & PCI_STATUS_INTERRUPT) &&
                               !(pci_default_read_config(device, PCI_COMMAND, 2) & PCI_COMMAND_INTX_DISABLE);
}
