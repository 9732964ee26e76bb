// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include "base/wire.h"

typedef enum { GUEST_DIFFERS, DEVICE_STRAYED, REJOINED } Rejoining;
void set_log_mode(LogMode);
void log_doorbell(void);
Rejoining try_to_rejoin(void);
