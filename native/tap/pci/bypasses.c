// SPDX-License-Identifier: GPL-2.0-or-later
// Some models go straight to system memory, past their device's view of it. This leads them back there.
#include <malloc.h>

#include "base/basics.h"
#include "pci/bus-master.h"
#include "pci/bypasses.h"
#include "pci/device.h"
#include "qemu/detour.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"

bool is_virtio;
static AddressSpace *device_space;

static void access_memory(uint64_t address, void *bytes, uint64_t length, bool write) {
  bool is_dma = address < ram_size && is_bus_master();
  address_space_rw(is_dma ? device_space : &address_space_memory, address, 0, bytes, length, write);
}

static void read_memory(uint64_t address, void *bytes, uint64_t length) {
  access_memory(address, bytes, length, false);
}

static void write_memory(uint64_t address, void *bytes, uint64_t length) {
  access_memory(address, bytes, length, true);
}

// PVSCSI does its rings by these, and nothing else in this machine uses them. QEMU has renamed them twice.
void bypasses_start(void) {
  Detour unused;
  detour_start(&unused, cpu_physical_memory_rw, access_memory);
  detour_start(&unused, cpu_physical_memory_read, read_memory);
  detour_start(&unused, cpu_physical_memory_write, write_memory);
  detour_start(&unused, physical_memory_read, read_memory);
  detour_start(&unused, physical_memory_write, write_memory);
}

// The back end lies inside the PCI device, and names system memory twice: in a listener, then as `dma_as`.
// Changing that, unlike setting `iommu_platform`, leaves what the driver sees as it is.
static void divert_virtio(void) {
  void **member = object_resolve_path_component(device, "virtio-backend");
  void **end = (void **)device + malloc_usable_size(device) / sizeof *end;
  if (member < (void **)device) return;
  for (int seen = 0; member < end && seen < 2; member++) {
    if (*member == &address_space_memory && ++seen == 2) *member = device_space;
  }
}

// With `ioeventfd`, a queue is served by QEMU's main thread, at no fixed moment of the guest's time.
void bypasses_prepare(void) { object_register_sugar_prop("virtio-pci", "ioeventfd", "off", true); }

void bypasses_attach(void) {
  if (device_space) address_space_destroy(device_space);
  address_space_init(device_space = allocate(sizeof(Opaque)), bus_master_region(), "tap-device");
  if (!is_device_space(device_space)) fail("this QEMU keeps an address space in a way that the tap does not know");
  is_virtio = object_dynamic_cast(device, "virtio-pci");
  if (is_virtio) divert_virtio();
}
