// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/wire.h"

typedef struct {
  const void *bytes; // good until the next question
  size_t length;
} Answer;

// What the link needs of the parts above it.
typedef struct {
  void (*describe)(Question *); // fills in the state of the device
  void (*obey)(CommandKind, const void *body, size_t length);
} Listener;

extern uint64_t activity, raised;
void link_start(Listener);
void link_reset(void);
void set_logging(bool);
void observe(Access *);
// In the midst of a block the clock cannot be read, nor a question asked. The access gets the time of the last
// thing that the link saw, and the batch must not be full.
void observe_untimed(Access *);
bool is_batch_full(void);
void tell(QuestionKind, const void *body, size_t length);
Answer ask(QuestionKind, const void *body, size_t length);
