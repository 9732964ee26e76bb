// SPDX-License-Identifier: GPL-2.0-or-later
// Repeats an instruction that the guest has run, on values that know their origins. It changes nothing in the guest,
// so a mistake here costs only a wasted trial.
#include "flow/interpreter.h"

#include <string.h>

#include "base/basics.h"
#include "base/wire.h"
#include "flow/branches.h"
#include "kernel/guest-state.h"

enum { STACK_POINTER = 4 };

Value register_values[GENERAL_REGISTERS];
static Comparison flags;
static LoadTracer *trace_load;
static const Value *device_value;

uint64_t guest_number(uint64_t address, unsigned size) {
  uint64_t number = 0;
  const uint8_t *bytes = guest_bytes(address);
  if (bytes) memcpy(&number, bytes, least(size, PAGE - address % PAGE));
  return number;
}

static uint64_t number_in(int reg) { return reg == NO_REGISTER ? 0 : register_values[reg].number; }

static uint64_t address_of(const Operand *memory) {
  return number_in(memory->base) + number_in(memory->index) * memory->scale + memory->constant;
}

static void fetch(const Operand *operand, Value *value) {
  if (operand->kind == CONSTANT) {
    set_plain(value, operand->constant);
  } else if (operand->kind == REGISTER || operand->kind == HIGH_BYTE) {
    copy_value(value, &register_values[operand->base]);
    if (operand->kind == HIGH_BYTE) shift_value(value, 8, -8);
  } else if (device_value) {
    copy_value(value, device_value);
  } else {
    set_plain(value, operand->kind == PORT ? 0 : guest_number(address_of(operand), operand->size));
    if (operand->kind == PORT) return;
    recall_at(address_of(operand), operand->size, value);
    if (!value->traced) trace_load(number_in(operand->base), operand->constant, operand->size, value);
  }
  cut_value(value, operand->size);
}

static void put(const Operand *operand, Value *value) {
  cut_value(value, operand->size);
  if (operand->kind == MEMORY) {
    remember_at(address_of(operand), operand->size, value);
    return;
  }
  Value *whole = &register_values[operand->base];
  // A sum of 16 bits is more use than the rest of its register.
  if (operand->size >= 4 || (value->traced && value->addend)) {
    copy_value(whole, value);
    return;
  }
  int shift = operand->kind == HIGH_BYTE ? 8 : 0;
  Value rest;
  set_plain(&rest, ~(cut(UINT64_MAX, operand->size) << shift));
  and_values(whole, &rest);
  shift_value(value, 8, shift);
  or_values(whole, value, false);
}

static void compare(const Value *left, const Value *right, unsigned size) {
  copy_value(&flags.left, left);
  cut_value(&flags.left, size);
  if (right) copy_value(&flags.right, right);
  else set_plain(&flags.right, 0);
  flags.size = size;
}

static bool is_on_itself(const Instruction *instruction) {
  const Operand *target = &instruction->target;
  return target->kind == REGISTER && instruction->source.kind == REGISTER && target->base == instruction->source.base;
}

static void calculate(const Instruction *instruction, Value *target, Value *source) {
  Operation operation = instruction->operation;
  unsigned size = instruction->target.size;
  int count = source->number & (size == 8 ? 63 : 31);
  if (is_on_itself(instruction) && (operation == XOR || operation == SUB)) set_plain(target, 0);
  else if (is_on_itself(instruction) && operation == ADD) shift_value(target, size, 1);
  else if (is_on_itself(instruction) && (operation == TEST || operation == AND)) return;
  else if (operation == ADD || operation == SUB) add_values(target, source, operation == SUB);
  else if (operation == AND || operation == TEST) and_values(target, source);
  else if (operation == OR || operation == XOR) or_values(target, source, operation == XOR);
  else if (operation == ROL || operation == ROR) rotate_value(target, size, operation == ROL ? count : -count);
  else if (operation == SHL || operation == SAL) shift_value(target, size, count);
  else if (operation == SHR || operation == SAR) shift_value(target, size, -count);
  else set_plain(target, target->number);
}

static void move_stack(Operation operation, const Operand *operand) {
  Value *stack = &register_values[STACK_POINTER];
  Operand top = {MEMORY, 8, STACK_POINTER, NO_REGISTER};
  Value value;
  if (operation == PUSH) stack->number -= 8;
  fetch(operation == PUSH ? operand : &top, &value);
  put(operation == PUSH ? &top : operand, &value);
  if (operation == POP) stack->number += 8;
}

static void load_address(const Operand *memory, Value *value) {
  Value term;
  set_plain(value, 0);
  if (memory->index != NO_REGISTER) copy_value(value, &register_values[memory->index]);
  shift_value(value, 8, __builtin_ctz(memory->scale));
  if (memory->base != NO_REGISTER) add_values(value, &register_values[memory->base], false);
  set_plain(&term, memory->constant);
  add_values(value, &term, false);
}

// Whether the result is to be stored.
static bool find_result(const Instruction *instruction, uint64_t address, Value *result) {
  Operation operation = instruction->operation;
  unsigned size = instruction->target.size;
  Value source;
  if (operation == LOAD_ADDRESS) {
    load_address(&instruction->source, result);
    return true;
  }
  if (operation == SET_IF) {
    set_plain(result, meet_branch(address, instruction->condition, &flags));
    return true;
  }
  if (operation == MOVE || operation == MOVE_SIGNED || operation == MOVE_IF) {
    fetch(&instruction->source, result);
    if (operation == MOVE_SIGNED) result->number = sign_extend(result->number, instruction->source.size);
    return operation != MOVE_IF || meet_branch(address, instruction->condition, &flags);
  }
  fetch(&instruction->target, result);
  fetch(&instruction->source, &source);
  if (operation == NOT) {
    set_plain(&source, UINT64_MAX);
    or_values(result, &source, true);
  } else if (operation == SWAP_BYTES) {
    swap_bytes(result, size);
  } else if (operation == TEST_BIT) {
    // The carry is set where 0 is below the bit.
    set_plain(&source, 1ULL << source.number % (8 * size));
    and_values(result, &source);
    set_plain(&source, 0);
    compare(&source, result, size);
  } else if (operation == CMP || (operation == SUB && !is_on_itself(instruction))) {
    compare(result, &source, size);
    add_values(result, &source, true);
  } else {
    calculate(instruction, result, &source);
    compare(result, NULL, size);
  }
  return operation != CMP && operation != TEST && operation != TEST_BIT;
}

void interpret(const Instruction *instruction, uint64_t address, const Value *from_device) {
  Operation operation = instruction->operation;
  Value result;
  device_value = from_device;
  if (operation == IGNORED || operation == CALL) return;
  if (operation == JUMP_IF) meet_branch(address, instruction->condition, &flags);
  else if (operation == PUSH || operation == POP) move_stack(operation, &instruction->target);
  else if (find_result(instruction, address, &result)) put(&instruction->target, &result);
}

void reset_interpreter(LoadTracer *tracer) {
  trace_load = tracer;
  for (int number = 0; number < GENERAL_REGISTERS; number++) set_plain(&register_values[number], 0);
  compare(&register_values[0], NULL, 8);
  forget_memory();
  forget_branches();
}
