// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

void mappings_start(void);
void refresh_mappings(void);
void flush_mappings(void);
void update_mappings(uint64_t address, uint64_t length);
void forget_mappings(void);
bool are_mappings_lost(void);
