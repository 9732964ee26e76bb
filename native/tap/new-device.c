// SPDX-License-Identifier: GPL-2.0-or-later
// Replaces the device by a new one of the same kind. For a model that QEMU cannot save, and whose reset
// may leave anything behind, nothing else short of a new QEMU forgets the last subtest.
#include <string.h>

#include "tap.h"

#define EVERY_PERMISSION 0xf

static int set_property(void *created, const char *name, const char *value, void *error) {
  bool is_property = strcmp(name, "driver") && strcmp(name, "bus") && strcmp(name, "addr");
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
  if (qemu_opt_foreach(options, set_property, device, NULL) || !qdev_realize_and_unref(device, bus, NULL)) {
    fail("the device cannot be made anew");
  }
  qemu_opts_del(options);
  leave_out_if_unsavable();
  dma_attach();
}
