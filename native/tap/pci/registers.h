// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

#include "base/wire.h"

// What answers where QEMU has no model of the device.
typedef struct {
  uint64_t (*address)(uint32_t bar);
  void (*access)(Access *);
  void (*access_msix)(uint64_t offset, uint64_t *value, unsigned size, bool write);
} StandInRegisters;

void set_stand_in_registers(StandInRegisters);
void cover_registers(void);
void registers_detach(void);
uint64_t access_register(Access);

// Is told of each access to one of QEMU's own devices, once that is over.
extern void (*after_model_access)(Access *);
