// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>

extern bool is_virtio;
void bypasses_prepare(void);
void bypasses_start(void);
void bypasses_attach(void);
