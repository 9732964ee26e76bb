// SPDX-License-Identifier: GPL-2.0-or-later
// Rules that change a stand-in's answers, by the register and by the functions that read it. The last that fits counts.
#include "stand-in/device-rules.h"

#include <string.h>

#include "base/basics.h"
#include "base/buffer.h"
#include "flow/follow.h"
#include "kernel/blocks.h"
#include "kernel/frames.h"
#include "pci/device-log.h"
#include "pci/registers.h"
#include "qemu/tap-state.h"
#include "stand-in/prompts.h"

enum { MOST_PLACES = 32, KEPT_WRITES = 16 };

typedef struct {
  uint64_t reads;
  uint32_t places[MOST_CALLERS][MOST_PLACES]; // in the order of their first reads
} RuleState;

static Buffer given, states;
static RulesHead head;
static bool answers_dma;
// The latest first.
static SAVED Write writes[KEPT_WRITES];

static const DeviceRule *rules(void) { return (const DeviceRule *)given.bytes; }

void set_device_rules(const RulesHead *sent, size_t length) {
  head = *sent;
  size_t size = head.rule_count * sizeof(DeviceRule) + head.piece_count * sizeof(FunctionPiece);
  if (length != sizeof head + size) fail("the device's rules are cut short");
  given.length = states.length = 0;
  if (size > 0) {
    memcpy(extend_buffer(&given, size), sent + 1, size);
    memset(extend_buffer(&states, head.rule_count * sizeof(RuleState)), 0, head.rule_count * sizeof(RuleState));
  }
  answers_dma = head.spin_limit > 0;
  for (size_t index = 0; index < head.rule_count; index++) answers_dma |= rules()[index].at.space >= FIRST_DMA_SPACE;
  for (Write *write = writes; write < writes + KEPT_WRITES; write++) *write = (Write){{NO_SPACE}};
  set_prompts(head.interrupts);
  start_read_log(head.spin_limit);
}

void forget_device_rules(void) {
  if (head.spin_limit > 0) set_device_rules(&(RulesHead){0}, sizeof head);
}

bool has_dma_rules(void) { return answers_dma; }

static bool covers(Location pattern, Location at) {
  return pattern.space == at.space && (pattern.offset == ANY_OFFSET || pattern.offset == at.offset);
}

static const Write *last_write_to(Location at) {
  for (const Write *write = writes; write < writes + KEPT_WRITES; write++) {
    if (covers(at, write->at)) return write;
  }
  return NULL;
}

static Stack running_stack(uint64_t instruction) {
  Stack stack = {{instruction}};
  Frame frames[STACK_DEPTH];
  size_t first = is_within(driver_code, instruction);
  size_t count = find_frames(driver_code, frames, STACK_DEPTH - first);
  stack.places[0] *= first;
  // A call that never returns may be the last instruction of its function.
  for (size_t index = 0; index < count; index++) stack.places[first + index] = frames[index].return_address - 1;
  return stack;
}

// The innermost, or 0.
static uint64_t place_in(uint64_t function, const Stack *stack) {
  const FunctionPiece *pieces = (const FunctionPiece *)(rules() + head.rule_count);
  for (const uint64_t *place = stack->places; place < stack->places + STACK_DEPTH && *place; place++) {
    for (const FunctionPiece *piece = pieces; piece < pieces + head.piece_count; piece++) {
      if (piece->function == function && *place >= piece->start && *place < piece->end) return *place;
    }
  }
  return 0;
}

static bool is_called_by(Caller caller, uint32_t *known, const Stack *stack) {
  if (!caller.function) return true;
  uint32_t place = place_in(caller.function, stack);
  if (!place || !caller.nth) return place;
  size_t index = 0;
  while (index < MOST_PLACES && known[index] && known[index] != place) index++;
  if (index == MOST_PLACES) return false;
  known[index] = place;
  return index + 1 == caller.nth;
}

// Every rule counts its callers' places, whether or not it fits in the end.
static bool fits(const DeviceRule *rule, RuleState *state, Location at, const Stack *stack) {
  if (!covers(rule->at, at)) return false;
  bool is_called = true;
  for (size_t index = 0; index < MOST_CALLERS; index++) {
    is_called &= is_called_by(rule->callers[index], state->places[index], stack);
  }
  if (!is_called || rule->after.at.space == NO_SPACE) return is_called;
  const Write *write = last_write_to(rule->after.at);
  return write && write->value == rule->after.value;
}

static uint64_t reply_to(const Reply *reply, uint64_t own, uint64_t reads) {
  if (reply->kind == COUNTER) return reads + 1;
  if (reply->kind == MASKED) return (own & reply->keep) ^ reply->flip;
  const Write *write = last_write_to(reply->from);
  return write ? write->value : own;
}

static void answer(Location at, const Access *access, const Stack *stack, uint64_t *value) {
  RuleState *all = (RuleState *)states.bytes;
  Read read = {.time = access->time};
  for (size_t index = 0; index < states.length / sizeof *all; index++) {
    if (fits(&rules()[index], &all[index], at, stack)) read.rule = index + 1;
  }
  if (read.rule) {
    const DeviceRule *rule = &rules()[read.rule - 1];
    uint64_t reads = all[read.rule - 1].reads++;
    read.turn = reads % rule->reply_count;
    *value = cut(reply_to(&rule->replies[read.turn], *value, reads), access->size);
  }
  read.value = *value;
  memcpy(read.writes, writes, sizeof read.writes);
  log_read(at, access, stack, read);
}

void apply_device_rules(Location at, const Access *access, uint64_t *value, bool is_write) {
  if (head.rule_count == 0 && head.interrupts == 0 && head.spin_limit == 0) return;
  // Without the guest there is no stack to answer by.
  if (is_alone) {
    log_event((Access){STRAY}, NULL);
    return;
  }
  if (is_write) {
    memmove(writes + 1, writes, sizeof writes - sizeof *writes);
    writes[0] = (Write){at, *value};
    follow_access(access->instruction, NULL, false);
    if (!wants_prompt()) return;
  }
  Stack stack = running_stack(access->instruction);
  if (is_write) prompt_interrupt(&stack);
  else if (stack.places[0]) answer(at, access, &stack, value);
}

// QEMU's own devices have no rules, but their answers may be followed through the driver's code too.
static void follow_model_access(Access *access) {
  apply_device_rules((Location){access->handle, access->offset}, access, &access->value, access->type == PIO_W);
}

void device_rules_start(void) {
  after_model_access = follow_model_access;
  save_with_snapshots(&states);
  prompts_start();
}
