// SPDX-License-Identifier: GPL-2.0-or-later
// Which bytes of the driver's code have run. That is part of each snapshot, so it is the history of the guest as it
// now is, however it got there.
#include "kernel/coverage.h"

#include <limits.h>
#include <stdbool.h>
#include <string.h>

#include "base/basics.h"
#include "base/buffer.h"
#include "qemu/tap-state.h"

static SAVED bool is_measuring;
static Buffer load_log;   // of CodeBlock
static Buffer measured;   // of Range
static Buffer ran, usual; // a bit for each byte

// A block may be left half way, so it is counted only once the processor has moved on.
static SAVED CountedBlock *running;
// A block that has been counted whole in this round costs nothing more.
static uint64_t round_number = 1;

static void set_bits(Buffer *bits, uint64_t start, uint64_t end) {
  size_t length = (end + CHAR_BIT - 1) / CHAR_BIT;
  if (length > bits->length) {
    size_t added = length - bits->length;
    memset(extend_buffer(bits, added), 0, added);
  }
  for (uint64_t bit = start; bit < end; bit++) bits->bytes[bit / CHAR_BIT] |= 1U << bit % CHAR_BIT;
}

static void mark(uint64_t start, uint64_t end) {
  const Range *sections = (Range *)measured.bytes;
  uint64_t before = 0;
  for (const Range *section = sections; section < sections + measured.length / sizeof *section; section++) {
    if (is_within(*section, start)) {
      set_bits(&ran, before + start - section->start, before + least(end, section->end) - section->start);
    }
    before += section->end - section->start;
  }
}

static bool is_running(uint64_t address) {
  return running && is_within((Range){running->block.address, running->block.end}, address);
}

// Counts the running block as far as `end`.
static void leave_at(uint64_t end) {
  mark(running->block.address, end);
  if (end == running->block.end) running->counted_in = round_number;
  running = NULL;
}

void count_block(CountedBlock *next) {
  // QEMU breaks a block off at a register access, and goes on with another, which may not get to the end.
  uint64_t address = next->block.address;
  if (running) leave_at(is_running(address) && address != running->block.address ? address : running->block.end);
  if (next->counted_in == round_number) return;
  if (is_measuring) running = next;
  else {
    *(CodeBlock *)extend_buffer(&load_log, sizeof(CodeBlock)) = next->block;
    next->counted_in = round_number;
  }
}

// The address of the instruction is on top of the stack, or beneath an error code.
void count_exception(void) {
  for (size_t word = 0; running && word < 2; word++) {
    const uint64_t *address = (const uint64_t *)guest_bytes(guest_register(RSP) + word * sizeof *address);
    if (address && is_running(*address)) leave_at(*address + 1);
  }
  if (running) leave_at(running->block.end);
}

size_t list_load_log(size_t skipped, CodeBlock *blocks, size_t room) {
  size_t logged = load_log.length / sizeof *blocks;
  if (skipped >= logged) return 0;
  size_t count = least(logged - skipped, room);
  memcpy(blocks, (CodeBlock *)load_log.bytes + skipped, count * sizeof *blocks);
  return count;
}

void measure_code(const Range *sections, size_t count) {
  load_log.length = measured.length = ran.length = 0;
  for (size_t index = 0; index < count; index++) *(Range *)extend_buffer(&measured, sizeof(Range)) = sections[index];
  is_measuring = true;
  running = NULL;
  round_number++;
}

void add_usual_code(const Bytes *code, size_t count) {
  for (size_t index = 0; index < count; index++) set_bits(&usual, code[index].start, code[index].end);
}

void forget_usual_code(void) { usual.length = 0; }

size_t list_unusual_code(uint32_t first, Bytes *code, size_t room) {
  if (running) leave_at(running->block.end);
  size_t count = 0;
  for (size_t index = first / CHAR_BIT; index < ran.length; index++) {
    unsigned bits = ran.bytes[index] & ~(index < usual.length ? usual.bytes[index] : 0U);
    for (uint32_t at = index * CHAR_BIT; bits; bits >>= 1, at++) {
      if (!(bits & 1) || at < first) continue;
      if (count > 0 && code[count - 1].end == at) code[count - 1].end++;
      else if (count == room) return count;
      else code[count++] = (Bytes){at, at + 1};
    }
  }
  return count;
}

void coverage_reset(void) { round_number++; }

void coverage_start(void) {
  save_with_snapshots(&load_log);
  save_with_snapshots(&measured);
  save_with_snapshots(&ran);
}
