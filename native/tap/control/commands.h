// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stddef.h>

#include "base/wire.h"

void obey(CommandKind, const void *body, size_t length);
