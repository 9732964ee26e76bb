// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include "base/wire.h"

void stand_in_start(void);
void stand_in_identify(const Identity *);
void stand_in_plug_in(void);
void stand_in_save(Slot);
void stand_in_restore(Slot);
