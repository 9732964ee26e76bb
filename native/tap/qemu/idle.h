// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>

extern __thread bool is_serving_device;
void idle_start(void);
