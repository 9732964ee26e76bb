// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

// A run of the guest's instructions that QEMU is translating. It is good only while the subscriber runs.
typedef struct {
  uint64_t address;
  void *handle;
} Block;

typedef void Subscriber(const Block *);

// The subscriber sees each block that is translated from now on.
void subscribe_to_blocks(Subscriber *);

// False if this QEMU was built without plugins. Subscribers then see nothing.
bool can_see_blocks(void);

// Has QEMU discard all translated code before it runs another block, which is slow. A subscriber calls this
// when it wants other blocks than before. Restores keep translated code, and with it what was asked for.
// Only the processor's thread may call it, as in a kernel request.
void retranslate(void);

// In bytes.
uint64_t block_size(const Block *);

// The length of each instruction, and then 0. The caller frees it.
uint8_t *instruction_lengths(const Block *);

// Its address.
uint64_t last_instruction_of(const Block *);

// Has `callback` called each time the block is about to run. The guest's registers are up to date then.
void before_block(const Block *, void (*callback)(unsigned cpu, void *context), void *context);

void translator_start(void);
