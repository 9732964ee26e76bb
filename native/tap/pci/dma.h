// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

#include "qemu/qemu.h"

void dma_start(void);
void dma_attach(void);
void dma_detach(void);
void lay_over_device_view(MemoryRegion *, uint64_t address, int priority);
void watch_dma(bool enabled, bool renumber);
void watch_dma_for_log(bool);
void watch_beyond_memory(bool);
