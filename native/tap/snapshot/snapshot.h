// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include "base/wire.h"

void snapshot_start(void);
void leave_out_if_unsavable(void);
void save(Slot, const char *path);
void restore(Slot, const char *path);
