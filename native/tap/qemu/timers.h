// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdint.h>

#include "qemu/qemu.h"

static inline int64_t now(void) { return qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL); }

QEMUTimer *new_timer(int clock, void (*)(void *), void *);
int64_t *bias(void);
void set_clock(int64_t time);
