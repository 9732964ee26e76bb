// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>

#include "base/wire.h"
#include "qemu/qemu.h"

#define MSI_WINDOW 0xfee00000u
enum { PCI_COMMAND = 4, PCI_STATUS = 6, PCI_BAR_0 = 0x10, PCI_INTERRUPT_PIN = 0x3d, PCI_CAP_MSIX = 0x11 };

extern Object *device;
extern Device description;
extern bool is_unplugged, is_stand_in;
// While this is set, an access to a register is the device's own.
extern bool is_device_moving_data;
void device_start(void);
