// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stdint.h>

#include "stand-in/reads.h"

void prompts_start(void);

// The first `count` writes from each stack will bring an interrupt.
void set_prompts(uint64_t count);
// False where no write could bring one now, which spares a look at its stack.
bool wants_prompt(void);
void prompt_interrupt(const Stack *);
