// SPDX-License-Identifier: GPL-2.0-or-later
// Linux evaluates ACPI's whole table of PCI interrupt routes at each attach and each detach, which takes it
// longer than most drivers' probes do. This cuts the table off after the last slot that holds a device.
#define _GNU_SOURCE
#include <string.h>

#include "base/wire.h"
#include "pci/device.h"
#include "pci/routing.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"

enum { TABLES_SIZE = 1 << 20, CHECKSUM = 9, PINS = 4, CHIPSET_SLOT = 31, ALL_ROUTES = 128 };

// In AML: the name, then a package's opcode, two bytes of length, and the number of its elements.
static const char TABLE[] = "\x08PRTA\x12";

// The firmware must have placed the tables, at the top of the memory, and Linux must not have loaded them yet.
void shorten_routing_table(void) {
  uint8_t *start = ram_bytes + ram_size - TABLES_SIZE;
  uint8_t *header = memmem(start, TABLES_SIZE - PAGE, "DSDT", 4);
  uint8_t *table = header ? memmem(header, start + TABLES_SIZE - PAGE - header, TABLE, strlen(TABLE)) : NULL;
  uint8_t *count = table ? table + strlen(TABLE) + 2 : NULL;
  if (!count || *count != ALL_ROUTES) return;
  int slots = CHIPSET_SLOT;
  while (!pci_find_device(qdev_get_parent_bus(device), 0, 8 * (slots - 1))) slots--;
  header[CHECKSUM] += *count - PINS * slots;
  *count = PINS * slots;
}
