// SPDX-License-Identifier: GPL-2.0-or-later
// Follows the driver's code as it runs, a block at a time.
#include "kernel/blocks.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "base/basics.h"
#include "kernel/coverage.h"
#include "kernel/frames.h"
#include "translator/translator.h"

enum { BUCKET_BITS = 16, CALL = 0xe8, INDIRECT = 0xff, INDIRECT_CALL = 2, MOST_PREFIXES = 4 };

typedef struct Record {
  RanBlock block;
  CountedBlock counted;
  bool ends_in_call;
  uint8_t *lengths;
  struct Record *next_in_bucket, *older;
} Record;

static const Range MODULE_SPACE = {0xffffffffa0000000, 0xffffffffff000000};

Range driver_code;
uint64_t blocks_run;

static Record *buckets[1 << BUCKET_BITS];
static Record *newest;
static const Record *last;
static uint64_t forgotten_up_to;
// By hash, so a few other addresses pass for one too.
static bool is_return_address[1 << BUCKET_BITS];
static void (*tell_of_return)(uint64_t address);
static BlockListener *listener;

static size_t bucket_of(uint64_t address) { return address % (1 << BUCKET_BITS); }

// QEMU cuts a block short where a timer is due, so several may begin at one address.
static Record *record_of(uint64_t address, uint64_t end) {
  Record **bucket = &buckets[bucket_of(address)];
  for (Record *record = *bucket; record; record = record->next_in_bucket) {
    if (record->block.address == address && record->block.end == end) return record;
  }
  Record *record = allocate(sizeof *record);
  *record = (Record){.block = {.address = address, .end = end}, .next_in_bucket = *bucket, .older = newest};
  *bucket = newest = record;
  return record;
}

static uint8_t byte_at(uint64_t address) {
  const uint8_t *byte = guest_bytes(address);
  return byte ? *byte : 0;
}

// Of those that the kernel puts before a call: a segment's, or REX.
static bool is_prefix(uint8_t byte) { return byte == 0x2e || byte == 0x3e || byte >> 4 == 4; }

static bool is_call(uint64_t instruction) {
  for (int skipped = 0; skipped < MOST_PREFIXES && is_prefix(byte_at(instruction)); skipped++) instruction++;
  uint8_t opcode = byte_at(instruction);
  return opcode == CALL || (opcode == INDIRECT && (byte_at(instruction + 1) >> 3 & 7) == INDIRECT_CALL);
}

static void on_block(unsigned cpu, void *context) {
  Record *record = context;
  count_block(&record->counted);
  if (listener) listener(record->block.address, record->lengths);
  last = record;
  record->block.last_ran = ++blocks_run;
  if (is_return_address[bucket_of(record->block.address)]) {
    close_frame(record->block.address);
    tell_of_return(record->block.address);
  }
  if (record->ends_in_call) open_frame(record->block.end);
}

static void on_other_block(unsigned cpu, void *counted) { count_block(counted); }

// Another module may have been at this address before, so a record that is found is filled in anew.
static void on_translation(const Block *block) {
  bool is_followed = is_within(driver_code, block->address);
  if (!is_followed && !is_within(MODULE_SPACE, block->address)) return;
  Record *record = record_of(block->address, block->address + block_size(block));
  record->block.last_instruction = last_instruction_of(block);
  record->counted = (CountedBlock){.block = {block->address, record->block.last_instruction, record->block.end}};
  // Modules are loaded before the harness says what to follow, and their start-up code counts too.
  if (!is_followed) {
    before_block(block, on_other_block, &record->counted);
    return;
  }
  uint8_t *lengths = instruction_lengths(block);
  // A listener may still hold the old ones, which are the same unless the code has changed.
  if (record->lengths && !strcmp((char *)lengths, (char *)record->lengths)) free(lengths);
  else record->lengths = lengths;
  record->ends_in_call = is_call(record->block.last_instruction);
  is_return_address[bucket_of(record->block.end)] |= record->ends_in_call;
  before_block(block, on_block, record);
}

void blocks_start(void (*on_return)(uint64_t address)) {
  tell_of_return = on_return;
  coverage_start();
  subscribe_to_blocks(on_translation);
}

void tell_of_blocks(BlockListener *given) { listener = given; }

void forget_what_ran(void) {
  forgotten_up_to = blocks_run;
  last = NULL;
  coverage_reset();
}

size_t list_blocks(size_t skipped, RanBlock *blocks, size_t room) {
  size_t count = 0;
  for (const Record *record = newest; record && count < room; record = record->older) {
    if (record->block.last_ran <= forgotten_up_to) continue;
    if (skipped > 0) skipped--;
    else blocks[count++] = record->block;
  }
  return count;
}

const RanBlock *last_block(void) { return last ? &last->block : NULL; }
