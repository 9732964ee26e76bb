// SPDX-License-Identifier: GPL-2.0-or-later
// The branches that depend on the device, and for each the answers that would have sent it the other way.
#include "flow/branches.h"

#include <string.h>

#include "base/basics.h"
#include "flow/decode.h"

// A loop over a table meets one branch with many constants. The first few are kept, and the last.
enum { BRANCHES = 2048, SOLUTIONS = 6, PARTS = 8 };

typedef struct {
  uint64_t number, target;
  struct {
    uint64_t read, mask, value;
  } parts[PARTS];
} Solution;

typedef struct {
  uint64_t address;
  size_t counts[2]; // by outcome
  bool has_gone[2];
  Solution *solutions[2];
} Branch;

// A hash table, in which address 0 is free. A full one takes no more.
static Branch branches[BRANCHES];
static uint64_t solutions_so_far;

static bool holds(unsigned condition, uint64_t left, uint64_t right, unsigned size) {
  int64_t first = sign_extend(left, size);
  int64_t second = sign_extend(right, size);
  bool is_below = cut(left, size) < cut(right, size);
  bool is_equal = first == second;
  bool is_negative = (int64_t)sign_extend(left - right, size) < 0;
  // Overflow and parity say nothing that a driver asks of a device.
  bool by_pair[] = {false,       is_below, is_equal,       is_below || is_equal,
                    is_negative, false,    first < second, first <= second};
  return by_pair[condition / 2] != (condition & 1);
}

static Branch *branch_at(uint64_t address) {
  for (size_t step = 0; step < BRANCHES; step++) {
    Branch *branch = &branches[(address * 31 + step) % BRANCHES];
    if (branch->address && branch->address != address) continue;
    branch->address = address;
    return branch;
  }
  return NULL;
}

static Solution solution_for(const Value *value, uint64_t wanted) {
  Solution solution = {++solutions_so_far, wanted};
  FOR_EACH_BIT(bit, value->traced) {
    Origin origin = value->origins[bit];
    size_t part = 0;
    while (part < PARTS && solution.parts[part].mask && solution.parts[part].read != origin.read) part++;
    if (part == PARTS) continue;
    solution.parts[part].read = origin.read;
    solution.parts[part].mask |= 1ULL << origin.bit;
    solution.parts[part].value |= (((wanted - value->addend) >> bit & 1) ^ origin.is_inverted) << origin.bit;
  }
  return solution;
}

static void keep(Branch *branch, bool outcome, Solution solution) {
  if (!branch->solutions[outcome]) branch->solutions[outcome] = allocate(SOLUTIONS * sizeof solution);
  Solution *kept = branch->solutions[outcome];
  size_t *count = &branch->counts[outcome];
  // A poll asks for the same again and again.
  bool is_repeat = *count > 1 && kept[*count - 1].target == solution.target;
  *count += *count < SOLUTIONS && !is_repeat;
  kept[*count - 1] = solution;
}

static void solve(Branch *branch, unsigned condition, const Comparison *comparison, bool is_left) {
  const Value *value = is_left ? &comparison->left : &comparison->right;
  uint64_t other = (is_left ? &comparison->right : &comparison->left)->number;
  unsigned size = comparison->size;
  bool outcome = holds(condition, comparison->left.number, comparison->right.number, size);
  uint64_t lowest = value->traced & -value->traced;
  // Bit 0 of a whole byte often has a meaning of its own, as in a multicast address.
  uint64_t small = __builtin_popcountll(value->traced) >= 8 ? lowest << 1 : lowest;
  uint64_t guesses[] = {other,
                        value->number ^ small,
                        value->number ^ lowest,
                        other + 1,
                        other - 1,
                        value->addend,
                        value->number ^ 1ULL << (8 * size - 1),
                        UINT64_MAX};
  for (const uint64_t *guess = guesses; guess < guesses + sizeof guesses / sizeof *guess; guess++) {
    uint64_t fixed = (value->number - value->addend) & ~value->traced;
    uint64_t reached = (fixed | ((*guess - value->addend) & value->traced)) + value->addend;
    if (holds(condition, is_left ? reached : other, is_left ? other : reached, size) == outcome) continue;
    keep(branch, outcome, solution_for(value, reached));
    return;
  }
}

bool meet_branch(uint64_t address, unsigned condition, const Comparison *comparison) {
  bool outcome = holds(condition, comparison->left.number, comparison->right.number, comparison->size);
  Branch *branch = comparison->left.traced || comparison->right.traced ? branch_at(address) : NULL;
  if (!branch) return outcome;
  branch->has_gone[outcome] = true;
  if (comparison->right.traced) solve(branch, condition, comparison, false);
  if (comparison->left.traced) solve(branch, condition, comparison, true);
  return outcome;
}

void forget_branches(void) {
  for (Branch *branch = branches; branch < branches + BRANCHES; branch++) {
    *branch = (Branch){.solutions = {branch->solutions[0], branch->solutions[1]}};
  }
  solutions_so_far = 0;
}

void for_each_change(void (*take)(const Change *, void *context), void *context) {
  for (const Branch *branch = branches; branch < branches + BRANCHES; branch++) {
    for (size_t index = 0; index < branch->counts[0] + branch->counts[1]; index++) {
      bool outcome = index >= branch->counts[0];
      const Solution *solution = &branch->solutions[outcome][index - outcome * branch->counts[0]];
      for (size_t part = 0; part < PARTS && solution->parts[part].mask; part++) {
        take(&(Change){branch->address, outcome | branch->has_gone[!outcome] << 1, solution->number,
                       solution->parts[part].read, solution->parts[part].mask, solution->parts[part].value},
             context);
      }
    }
  }
}
