// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>

#include "qemu/qemu.h"

void bus_master_attach(void);
bool is_bus_master(void);
MemoryRegion *bus_master_region(void);
bool is_device_space(const AddressSpace *);
