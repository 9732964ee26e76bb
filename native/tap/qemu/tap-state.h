// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include "base/buffer.h"
#include "base/wire.h"
#include "qemu/qemu.h"

#define SAVED __attribute__((section("tap_state")))
void save_with_snapshots(Buffer *);
QEMUTimer *new_saved_timer(void (*)(void *));
void save_tap_state(Slot);
void restore_tap_state(Slot);
