// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

extern bool has_model;
void model_start(void);
void model_save(void);
void model_restore(bool is_checkpoint);
void model_access(uint32_t bar, uint64_t offset, uint64_t *value, unsigned size, bool write);
