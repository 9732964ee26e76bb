// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/wire.h"

void replay_start(void);
void replay_add(const Event *, size_t count);
void replay_rewind(void);
void replay_access(uint32_t bar, uint64_t offset, uint64_t *value, unsigned size, bool write);
