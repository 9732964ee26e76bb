// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/wire.h"
#include "qemu/qemu.h"

extern bool is_alone, is_in_step;
void device_log_reset(void);
void log_event(Access, const void *bytes);

// Gives the answer to a read of the device's configuration space.
typedef uint32_t ConfigFilter(uint32_t offset, uint32_t size, uint64_t value);
void filter_config_reads(ConfigFilter *);

// For running the device by the log.
extern size_t position;
bool switch_log(LogMode);
bool is_recording(void);
Access *entry_at(size_t at);
size_t size_of(const Access *entry);
void lay_out_memory(void);
uint32_t read_config(Object *whose, uint32_t offset, uint32_t limit, uint32_t size);
void write_config(Object *whose, uint32_t offset, uint32_t limit, uint32_t value, uint32_t size);
