// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stddef.h>

#include "link/link.h"

bool is_kernel_request(Answer request);
size_t serve_kernel_request(Answer request, void *reply);
void consult(Answer request);
