// SPDX-License-Identifier: GPL-2.0-or-later
// As much of QEMU as the tap's logic needs: a clock with timers, memory with a log of writes, and a processor.
#pragma once
#include <stdint.h>

#include "kernel/guest-state.h"

enum { MEMORY_PAGES = 512 };
// Where `start_machine` maps all of the memory.
#define DIRECT_MAP 0xffff888000000000u

extern uint64_t registers[REGISTERS];

// The top three pages of the memory hold the page tables.
void start_machine(void);

// Writes a word at a physical address, as the guest would.
void store(uint64_t address, uint64_t value);
uint64_t load(uint64_t address);

// Moves the clock on, and runs the timers that fall due.
void pass_time(int64_t nanoseconds);
