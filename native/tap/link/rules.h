// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/wire.h"

extern uint64_t *settled; // for each rule, as a Question reports it
extern size_t rule_count;
void set_rules(const Rule *, size_t count);
bool settle(Access *, bool *dropped);
