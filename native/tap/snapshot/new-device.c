// SPDX-License-Identifier: GPL-2.0-or-later
// Replaces the device by a new one of the same kind. For a model that QEMU cannot save, and whose reset
// may leave anything behind, nothing else short of a new QEMU forgets the last subtest.
#include <stdio.h>
#include <string.h>

#include "base/basics.h"
#include "pci/device.h"
#include "pci/dma.h"
#include "pci/mappings.h"
#include "pci/registers.h"
#include "qemu/qemu.h"
#include "snapshot/new-device.h"
#include "snapshot/snapshot.h"

#define EVERY_PERMISSION 0xf

static int set_property(void *created, const char *name, const char *value, void *error) {
  bool is_property = strcmp(name, "driver") && strcmp(name, "bus") && strcmp(name, "addr");
  // A -drive stays bound to the first device, so a later one goes to the node behind it, as to a -blockdev.
  void *drive = strcmp(name, "drive") ? NULL : blk_by_name(value);
  if (drive && blk_bs(drive)) value = bdrv_get_node_name(blk_bs(drive));
  return is_property && !object_property_parse(created, name, value, error);
}

// The words are as for -device.
void replace_device(const char *words) {
  Object *bus = qdev_get_parent_bus(device), *created = qdev_new(object_get_typename(device));
  qdev_prop_set_int32(created, "addr", object_property_get_uint(device, "addr", NULL));
  // QEMU frees the old device some time later, and until then it would keep its disk to itself.
  void *disk = blk_by_dev(device);
  if (disk) blk_set_perm(disk, 0, EVERY_PERMISSION, NULL);

  memory_region_transaction_begin();
  forget_mappings();
  registers_detach();
  dma_detach();
  memory_region_transaction_commit();
  object_unparent(device);

  device = created;
  object_property_add_child(object_resolve_path("/machine/peripheral", NULL), "tested", device);
  void *options = qemu_opts_parse_noisily(qemu_find_opts("device"), words, true);
  // Newer QEMUs have ACPI watch the root bus, and it refuses any device that comes after the boot.
  Object *watcher = object_property_get_link(bus, "hotplug-handler", NULL);
  if (watcher) qbus_set_hotplug_handler(bus, NULL);
  void *error = NULL;
  if (qemu_opt_foreach(options, set_property, device, &error) || !qdev_realize_and_unref(device, bus, &error)) {
    char message[512];
    snprintf(message, sizeof message, "the device cannot be made anew: %s", error ? error_get_pretty(error) : "");
    fail(message);
  }
  if (watcher) qbus_set_hotplug_handler(bus, watcher);
  qemu_opts_del(options);
  leave_out_if_unsavable();
  dma_attach();
}
