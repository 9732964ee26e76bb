// SPDX-License-Identifier: GPL-2.0-or-later
// The device's view of memory.
#include "base/basics.h"
#include "pci/bus-master.h"
#include "pci/device.h"
#include "qemu/qemu.h"

enum { PCI_COMMAND_MASTER = 4 };

static MemoryRegion *bus_master;

bool is_bus_master(void) { return pci_default_read_config(device, PCI_COMMAND, 2) & PCI_COMMAND_MASTER; }

MemoryRegion *bus_master_region(void) { return bus_master; }

bool is_device_space(const AddressSpace *space) { return ((const AddressSpaceHead *)space)->root == bus_master; }

void bus_master_attach(void) {
  bus_master = object_resolve_path_component(device, "bus master container[0]");
  if (!bus_master) fail("the device has no bus master container");
}
