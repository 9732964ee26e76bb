// SPDX-License-Identifier: GPL-2.0-or-later
// Follows what the driver has read through its code. The guest's registers are known only as a block begins, so each
// block is interpreted from there, once it has run.
#include "flow/follow.h"

#include <string.h>

#include "base/basics.h"
#include "base/wire.h"
#include "kernel/blocks.h"
#include "kernel/guest-state.h"

// By the processor's numbers.
static const int GDB_NUMBERS[] = {RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI, R8, R9, R10, R11, R12, R13, R14, R15};
enum { RESULT = 0, THIRD_ARGUMENT = 2, FOURTH_ARGUMENT = 1, KEPT_BY_CALLS = 0xf038 };

static bool is_following;
// The block that is running. Its lengths are NULL once it has been interpreted.
static uint64_t block_address;
static const uint8_t *block_lengths;
// Where the last block's call will return to.
static uint64_t return_address;

// A read that the kernel has made for the driver, and has yet to hand over.
static Value awaited;
static bool is_awaited_returned;

static Instruction instruction_at(uint64_t address, unsigned length) {
  uint8_t bytes[3 * LONGEST_INSTRUCTION] = {0};
  for (unsigned done = 0, piece = 0; done < length; done += piece) {
    const uint8_t *found = guest_bytes(address + done);
    piece = least(length - done, PAGE - (address + done) % PAGE);
    if (found) memcpy(bytes + done, found, piece);
  }
  return decode(bytes, address + length);
}

// QEMU breaks a block off at an access. False if the block has no such instruction.
static bool interpret_up_to(uint64_t accessor, const Value *value) {
  const uint8_t *length = block_lengths;
  block_lengths = NULL;
  for (uint64_t at = block_address; length && *length; at += *length++) {
    Instruction instruction = instruction_at(at, *length);
    interpret(&instruction, at, at == accessor ? value : NULL);
    return_address = instruction.operation == CALL ? at + *length : 0;
    if (at == accessor) return true;
  }
  return false;
}

static unsigned awaited_size(void) { return __builtin_popcountll(awaited.traced) / 8; }

// Such functions as pci_read_config_dword and regmap_read take a pointer to the result.
static void hand_over_in_memory(void) {
  uint64_t third = register_values[THIRD_ARGUMENT].number;
  uint64_t pointer = third >> 63 ? third : register_values[FOURTH_ARGUMENT].number;
  remember_at(pointer, awaited_size(), &awaited);
}

static void hand_over_in_register(void) {
  Value *result = &register_values[RESULT];
  if (cut(result->number, awaited_size()) == awaited.number) *result = awaited;
}

static void on_block(uint64_t address, const uint8_t *lengths) {
  interpret_up_to(0, NULL);
  bool has_called_kernel = address == return_address;
  if (awaited.traced && !is_awaited_returned) hand_over_in_memory();
  for (int number = 0; number < GENERAL_REGISTERS; number++) {
    Value *value = &register_values[number];
    uint64_t actual = guest_register(GDB_NUMBERS[number]);
    bool is_lost = (has_called_kernel && !(KEPT_BY_CALLS >> number & 1)) || (actual ^ value->number) & value->traced;
    if (is_lost) set_plain(value, actual);
    value->number = actual;
  }
  if (awaited.traced && is_awaited_returned) hand_over_in_register();
  awaited.traced = return_address = 0;
  block_address = address;
  block_lengths = lengths;
}

// As ioread32be does, just after its load. The value would not show that, since most are zero.
static bool swaps_bytes(uint64_t load) {
  enum { REACH = 4 };
  for (uint64_t next = load + 2; next < load + REACH; next++) {
    Operation operation = instruction_at(next, LONGEST_INSTRUCTION).operation;
    if (operation == SWAP_BYTES || operation == ROL) return true;
  }
  return false;
}

void follow_access(uint64_t instruction, const Value *value, bool is_returned) {
  if (!is_following || interpret_up_to(instruction, value) || !value) return;
  if (is_within(driver_code, instruction)) return;
  awaited = *value;
  is_awaited_returned = is_returned;
  if (is_returned && swaps_bytes(instruction)) swap_bytes(&awaited, awaited_size());
}

void start_following(LoadTracer *tracer) {
  reset_interpreter(tracer);
  block_lengths = NULL;
  awaited.traced = return_address = 0;
  is_following = true;
  tell_of_blocks(on_block);
}

void stop_following(void) {
  is_following = false;
  tell_of_blocks(NULL);
}
