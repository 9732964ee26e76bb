// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stddef.h>
#include <stdint.h>

#include "kernel/guest-state.h"

// A block of the driver's code, as the harness gets it.
typedef struct {
  uint64_t address, last_instruction, end;
  uint64_t last_ran; // on the scale of `blocks_run`
} RanBlock;

// The code that is followed: that of all modules, or of a driver that is built in. A change needs `retranslate`.
extern Range driver_code;
// It counts on through restores.
extern uint64_t blocks_run;

// `on_return` is called at least for each return into the driver's code, with the address that is returned to.
void blocks_start(void (*on_return)(uint64_t address));

// Is called as each block is about to run, with the length of each instruction and then 0.
typedef void BlockListener(uint64_t address, const uint8_t *lengths);
void tell_of_blocks(BlockListener *);

// Follows each restore.
void forget_what_ran(void);

// Those that have run since, but for the first `skipped` of them.
size_t list_blocks(size_t skipped, RanBlock *, size_t room);

// NULL if none has run.
const RanBlock *last_block(void);
