// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

#include "flow/decode.h"
#include "flow/value.h"

enum { GENERAL_REGISTERS = 16 };

// By the processor's numbers.
extern Value register_values[GENERAL_REGISTERS];

// Gives origins to a load from ordinary memory, or leaves it.
typedef void LoadTracer(uint64_t base, uint64_t displacement, unsigned size, Value *);

void reset_interpreter(LoadTracer *);

// `from_device` is what the instruction reads, if it reads the device.
void interpret(const Instruction *, uint64_t address, const Value *from_device);

// Zero where the guest has no memory.
uint64_t guest_number(uint64_t address, unsigned size);
