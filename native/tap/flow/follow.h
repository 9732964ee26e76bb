// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

#include "flow/interpreter.h"

// Forgets all that was followed, and follows the driver's code from now on.
void start_following(LoadTracer *);
void stop_following(void);

// Tell of an access to the device, which the guest is in the midst of. `value` is NULL unless it is a read that has
// origins. `is_returned` says that a function of the kernel makes the read, and returns just that value.
void follow_access(uint64_t instruction, const Value *value, bool is_returned);
