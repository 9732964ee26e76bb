// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once

void firmware_start(void);
void firmware_end(void);
