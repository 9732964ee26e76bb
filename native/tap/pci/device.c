// SPDX-License-Identifier: GPL-2.0-or-later
// The tested device.
#include "base/basics.h"
#include "base/wire.h"
#include "pci/device.h"
#include "qemu/qemu.h"
#include "qemu/tap-state.h"

Object *device;
Device description;
SAVED bool is_unplugged;
bool is_stand_in, is_device_moving_data;

void device_start(void) {
  device = object_resolve_path_type("/machine/peripheral/tested", "pci-device", NULL);
  if (!device) fail("the device is not a PCI device");
}
