// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stddef.h>
#include <stdint.h>

#include "kernel/guest-state.h"

// A block of a module's code.
typedef struct {
  uint64_t address, last_instruction, end;
} CodeBlock;

// It must live as long as QEMU does.
typedef struct {
  CodeBlock block;
  uint64_t counted_in; // to be set to 0 when the block is translated
} CountedBlock;

// Of the measured code, counted through its sections as if they lay end to end.
typedef struct {
  uint32_t start, end;
} Bytes;

void coverage_start(void);

// Follows each restore.
void coverage_reset(void);

// Called as the block is about to run.
void count_block(CountedBlock *);

// Called as the kernel's handler of an exception begins.
void count_exception(void);

// The blocks that ran while no code was measured, in order. Modules share addresses as they load, so each
// translation of a block is listed.
size_t list_load_log(size_t skipped, CodeBlock *, size_t room);

// Ends that log. From now on a snapshot holds which bytes of these sections have run.
void measure_code(const Range *sections, size_t count);

// Adds to the bytes that are not worth listing. They outlast restores.
void add_usual_code(const Bytes *, size_t count);
void forget_usual_code(void);

// What else has run, from the byte `first` on.
size_t list_unusual_code(uint32_t first, Bytes *, size_t room);
