// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stddef.h>
#include <stdint.h>

#include "kernel/guest-state.h"

// A call that the driver's code has made, and that has yet to return.
typedef struct {
  uint64_t return_address;
  uint64_t stack; // the stack pointer that it will return with
} Frame;

void open_frame(uint64_t return_address);
void close_frame(uint64_t return_address);

// Those on the running stack that return into `code`, from the innermost out.
size_t find_frames(Range code, Frame *, size_t room);
// The return address of the newest in any task, or 0.
uint64_t newest_open_call(Range code);
