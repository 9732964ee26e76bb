// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

void interrupts_start(void);
void interrupts_reset(void);
unsigned vectors_in_use(void);
bool is_line_high(void);
void restore_lost_line(void);
void raise_interrupt(unsigned vector);
// One on each vector in use, which the device knows nothing of.
void forge_interrupts(int64_t delay);
void end_pulse_if_served(bool write);
void drop_pulse(void);
