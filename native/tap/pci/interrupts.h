// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>

void interrupts_start(void);
void interrupts_reset(void);
unsigned vectors_in_use(void);
bool is_line_high(void);
void restore_lost_line(void);
void raise_interrupt(unsigned vector);
void end_pulse_if_served(bool write);
void drop_pulse(void);
