// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdint.h>

void clock_start(void);
void clock_reset(void);
void clock_hold(void);
void clock_release(void);
void set_alarm(int64_t time);
void charge_access(void);
void charge_load(void);
void charge_sleep(void);
void skip_delay(int64_t duration);
