// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stddef.h>
#include <stdint.h>

#include "base/wire.h"

// Looks out for the driver to read what a fault has changed. `offset` is that of `address` in its DMA handle.
void watch_for_reader(uint64_t address, uint64_t offset, const uint8_t *before, size_t length);

// Spares the guest the cost of a watch that is over.
void end_finished_watch(void);

// Gives each reader once.
void tell_of_reader(Question *);

void reader_reset(void);
