// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stddef.h>

#include "base/wire.h"

void guest_memory_start(void);
bool write_image(int fd);
bool read_image(int fd);
void save_memory(Slot);
void restore_memory(Slot);
size_t mark_memory(void);
bool is_memory_as_marked(size_t mark);
void forget_marks(void);
void find_touched(void);
size_t next_written_page(size_t page);
