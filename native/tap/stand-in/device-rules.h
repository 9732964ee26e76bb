// SPDX-License-Identifier: GPL-2.0-or-later
// What a learned device answers. The other half is src/targets/qemu/tap/device-rules.ts.
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/wire.h"
#include "stand-in/reads.h"

enum { MOST_REPLIES = 16, MOST_CALLERS = 2 };

typedef enum { MASKED, COUNTER, COPY } ReplyKind;

// `(the device's own answer & keep) ^ flip`, the number of reads so far, or what was last written to `from`.
typedef struct {
  uint64_t kind, keep, flip;
  Location from;
} Reply;

// A function that must be running, and at the nth of its places that have led to a read of the rule's location.
// A function of 0 is none, and an nth of 0 any.
typedef struct {
  uint64_t function, nth;
} Caller;

typedef struct {
  Location at;
  Caller callers[MOST_CALLERS];
  Write after; // none if its space is NO_SPACE
  uint64_t reply_count;
  Reply replies[MOST_REPLIES];
} DeviceRule;

// The compiler may cut a function into several of these.
typedef struct {
  uint64_t start, end, function;
} FunctionPiece;

// Then come the rules, and then the pieces.
typedef struct {
  uint64_t rule_count, piece_count;
  uint64_t interrupts; // for this many of the writes from each place
  uint64_t spin_limit; // while learning, and otherwise 0
} RulesHead;

void device_rules_start(void);

// Precedes each attach.
void set_device_rules(const RulesHead *, size_t length);
void forget_device_rules(void);
bool has_dma_rules(void);

// Follows the device's own part in an access, and may change what is read.
void apply_device_rules(Location, const Access *, uint64_t *value, bool is_write);
