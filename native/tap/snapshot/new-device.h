// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once

void replace_device(const char *words);
