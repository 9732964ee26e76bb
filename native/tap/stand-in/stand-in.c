// SPDX-License-Identifier: GPL-2.0-or-later
// Turns a QEMU device that does nothing into any other. It takes its identity after the guest has booted,
// so the firmware never sees it. Its registers are those of replay.c, or of the user's model in model.c.
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/basics.h"
#include "base/wire.h"
#include "pci/device.h"
#include "pci/device-log.h"
#include "pci/interrupts.h"
#include "pci/registers.h"
#include "qemu/qemu.h"
#include "qemu/tap-state.h"
#include "stand-in/coherent-loads.h"
#include "stand-in/device-rules.h"
#include "stand-in/model.h"
#include "stand-in/replay.h"
#include "stand-in/stand-in.h"

enum { PCI_CAP_MSI = 5, MSIX_ENTRY = 16, MSIX_PENDING = 2048 * MSIX_ENTRY, HEAD_OF_DEVICE = 64 };

// The neighbouring members of QEMU's PCIDevice that describe its configuration space.
typedef struct {
  uint8_t *config, *checked, *writable, *cleared_by_one, *used;
} ConfigSpace;

static ConfigSpace space;
// What QEMU's snapshot of the host device lacks.
static SAVED uint64_t addresses[BARS];
static SAVED uint8_t msix_table[MSIX_PENDING];
static Opaque msix_region, msix_space;
static uint8_t msi_at, msix_at;

// Reads through a pipe, which refuses a bad address where a plain read would crash.
static bool points_at(const void *pointer, uint32_t expected) {
  int ends[2];
  uint32_t found = ~expected;
  if (pipe(ends) < 0) fail("out of descriptors");
  bool is_read = write(ends[1], pointer, 4) == 4 && read(ends[0], &found, 4) == 4;
  close(ends[0]);
  close(ends[1]);
  return is_read && found == expected;
}

static ConfigSpace find_config_space(void) {
  uint32_t id = pci_default_read_config(device, 0, 4);
  for (void **member = device; member < (void **)device + HEAD_OF_DEVICE; member++) {
    if (points_at(member[0], id) && points_at(member[1], UINT32_MAX) && points_at(member[2], 0)) {
      return *(ConfigSpace *)member;
    }
  }
  fail("this QEMU keeps a device's configuration space in a way that the tap does not know");
}

// QEMU cannot take these back, so every identity of one run has them in the same place.
static void add_messages(const Identity *identity) {
  uint8_t msi = pci_find_capability(device, PCI_CAP_MSI), msix = pci_find_capability(device, PCI_CAP_MSIX);
  if ((msi && msi_at && msi != msi_at) || (msix && msix_at && msix != msix_at)) fail("a capability has moved");
  if (msi && !msi_at) {
    const uint8_t *control = identity->config + msi + 2;
    if (msi_init(device, msi_at = msi, 1 << (control[0] >> 1 & 7), control[0] & 0x80, control[1] & 1, NULL) < 0) {
      fail("the MSI capability is damaged");
    }
  }
  if (msix && !msix_at) {
    const uint8_t *control = identity->config + msix + 2;
    unsigned vectors = (control[0] | (control[1] & 7) << 8) + 1;
    memory_region_init(&msix_region, NULL, "tap-msix", MSIX_PENDING + PAGE);
    if (msix_init(device, vectors, &msix_region, 0, 0, &msix_region, 0, MSIX_PENDING, msix_at = msix, NULL) < 0) {
      fail("the MSI-X capability is damaged");
    }
    for (unsigned vector = 0; vector < vectors; vector++) msix_vector_use(device, vector);
    address_space_init(&msix_space, &msix_region, "tap-msix");
  }
}

void stand_in_identify(const Identity *identity) {
  memcpy(description.bar_sizes, identity->bar_sizes, sizeof identity->bar_sizes);
  memcpy(space.config, identity->config, CONFIG_SIZE);
  add_messages(identity);
  memcpy(space.config, identity->config, CONFIG_SIZE);
  memcpy(space.writable, identity->writable, CONFIG_SIZE);
  memset(space.checked, 0, CONFIG_SIZE);
}

// The BARs answer from now on, whatever the command register says.
void stand_in_plug_in(void) {
  for (uint32_t bar = 0; bar < BARS; bar++) {
    if (!description.bar_sizes[bar]) continue;
    uint64_t low = pci_default_read_config(device, PCI_BAR_0 + 4 * bar, 4);
    uint64_t high = (low & 7) == 4 ? pci_default_read_config(device, PCI_BAR_0 + 4 * bar + 4, 4) : 0;
    addresses[bar] = (high << 32 | low) & ~(low & 1 ? 0x3ull : 0xfull);
  }
  cover_registers();
}

static uint64_t stand_in_address(uint32_t bar) { return addresses[bar]; }

static void stand_in_access(Access *access) {
  bool write = access->type == PIO_W;
  end_pulse_if_served(write);
  announce_coherent_memory();
  (has_model ? model_access : replay_access)(access->handle, access->offset, &access->value, access->size, write);
  apply_device_rules((Location){access->handle, access->offset}, access, &access->value, write);
}

static uint32_t answer_config_read(uint32_t offset, uint32_t size, uint64_t value) {
  if (!is_unplugged) apply_device_rules((Location){CONFIG_SPACE, offset}, &(Access){.size = size}, &value, false);
  return value;
}

static void stand_in_access_msix(uint64_t offset, uint64_t *value, unsigned size, bool write) {
  address_space_rw(&msix_space, offset, 0, value, size, write);
}

static void copy_msix_table(bool to_device) {
  unsigned size = msix_at ? MSIX_ENTRY * msix_nr_vectors_allocated(device) : 0;
  if (size) address_space_rw(&msix_space, 0, 0, msix_table, size, to_device);
}

void stand_in_save(Slot slot) {
  copy_msix_table(false);
  if (has_model && slot == CHECKPOINT) model_save();
}

void stand_in_restore(Slot slot) {
  bool is_checkpoint = slot >= CHECKPOINT;
  description.is_saved = true;
  if (is_checkpoint && msix_enabled(device)) {
    copy_msix_table(true);
    // QEMU works out whether the function is masked only when this is written.
    pci_default_write_config(device, msix_at + 3, space.config[msix_at + 3], 1);
  }
  if (has_model) model_restore(is_checkpoint);
  if (is_unplugged) pci_set_power(device, false);
}

void stand_in_start(void) {
  is_stand_in = getenv("TH_STAND_IN") != NULL;
  if (!is_stand_in) return;
  space = find_config_space();
  space.config[PCI_INTERRUPT_PIN] = 1;
  set_stand_in_registers((StandInRegisters){stand_in_address, stand_in_access, stand_in_access_msix});
  filter_config_reads(answer_config_read);
  if (!strcmp(getenv("TH_STAND_IN"), "model")) model_start();
  else replay_start();
}
