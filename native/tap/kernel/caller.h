// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>

#include "base/wire.h"

void find_caller(Access *, bool is_port);
