// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

// The copies of guest memory that a model works on, which transfers must keep in step.
typedef struct {
  void (*flush)(void);
  void (*update)(uint64_t address, uint64_t length);
} Copies;

extern bool is_watched;
void transfers_start(Copies);
void renumber_handles(void);
void end_transfer(void);
void device_reads(uint64_t address, void *bytes, uint64_t length);
void device_could_read(uint64_t address, void *bytes, uint64_t length);
void device_writes(uint64_t address, void *bytes, uint64_t length);
