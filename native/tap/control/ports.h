// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once

void ports_start(void);
void ports_reset(void);
