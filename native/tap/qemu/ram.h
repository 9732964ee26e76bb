// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stddef.h>
#include <stdint.h>

#include "qemu/qemu.h"

extern MemoryRegion *ram;
extern uint8_t *ram_bytes;
extern uint64_t ram_size;
void ram_start(void);
void write_ram(uint64_t address, const void *bytes, size_t length);
