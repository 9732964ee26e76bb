// SPDX-License-Identifier: GPL-2.0-or-later
#include "pci/device.h"
#include "pci/interrupts.h"
#include "pci/transfers.h"
#include "pci/unplug.h"
#include "qemu/qemu.h"

// Without power, QEMU answers for the configuration space with all ones, and stops DMA and interrupts.
void unplug(void) {
  if (is_unplugged) return;
  is_unplugged = true;
  end_transfer();
  pci_set_power(device, false);
  // QEMU lowers only a model's line.
  drop_pulse();
  interrupts_reset();
}
