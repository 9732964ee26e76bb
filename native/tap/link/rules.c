// SPDX-License-Identifier: GPL-2.0-or-later
// The rules by which the tap settles most accesses without a question.
#include <stdlib.h>

#include "base/basics.h"
#include "base/wire.h"
#include "link/rules.h"

#define HAS_CHANGED (1ull << 63)

static Rule *rules;
uint64_t *settled;
size_t rule_count;

void set_rules(const Rule *given, size_t count) {
  free(rules);
  free(settled);
  rules = allocate((count + 1) * sizeof *rules);
  settled = allocate((count + 1) * sizeof *settled);
  for (rule_count = 0; rule_count < count; rule_count++) rules[rule_count] = given[rule_count];
}

// A register access counts by its first byte, and a transfer once, by the first piece that overlaps.
static bool matches(const Rule *rule, const Access *access) {
  bool is_dma = access->type == DMA_R || access->type == DMA_W;
  uint64_t last = access->offset + (is_dma ? access->size - 1 : 0);
  return (rule->types >> access->type & 1) && (rule->handle < 0 || (uint32_t)rule->handle == access->handle) &&
         last >= rule->start && access->offset < rule->end &&
         !(access->continues && access->offset > rule->start);
}

// Applies the rules to the access's value. False if it is for the harness to decide.
bool settle(Access *access, bool *dropped) {
  for (size_t index = 0; index < rule_count; index++) {
    if (rules[index].budget == 0 && matches(&rules[index], access)) return false;
  }
  for (size_t index = 0; index < rule_count; index++) {
    Rule *rule = &rules[index];
    if (!matches(rule, access)) continue;
    rule->budget--;
    settled[index]++;
    uint64_t before = access->value;
    access->value = (access->value & rule->keep) ^ rule->flip;
    if (access->size && cut(access->value ^ before, access->size < 8 ? access->size : 8)) settled[index] |= HAS_CHANGED;
    if (rule->drops && dropped) *dropped = true;
  }
  return true;
}
