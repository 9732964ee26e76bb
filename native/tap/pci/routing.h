// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once

void shorten_routing_table(void);
