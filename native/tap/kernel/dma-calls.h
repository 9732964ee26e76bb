// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdint.h>

#include "kernel/hook.h"

// Takes a call of a hook whose selection comes after DMA_ALLOCATIONS, as it is entered.
void follow_dma_call(const Hook *, uint64_t key, uint64_t size);

// Takes an allocation, once the driver's call has returned and the kernel has stored the bus address.
void follow_dma_allocation(uint64_t address_of_bus_address, uint64_t size);
