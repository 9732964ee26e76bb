// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stddef.h>
#include <stdint.h>

#include "base/wire.h"
#include "flow/branches.h"

// The spaces before these are the BARs. Each DMA handle has one.
enum { CONFIG_SPACE = BARS, NO_SPACE, FIRST_DMA_SPACE };
enum { STACK_DEPTH = 6, LOGGED_WRITES = 3 };
#define ANY_OFFSET UINT64_MAX

typedef struct {
  uint64_t space, offset;
} Location;

typedef struct {
  Location at;
  uint64_t value;
} Write;

// The places in the modules' code that led to an access, from the innermost out, and then zeros.
typedef struct {
  uint64_t places[STACK_DEPTH];
} Stack;

typedef struct {
  uint64_t site;       // its index
  uint64_t nth, value; // among the reads of that site
  uint64_t rule, turn; // one past the index of the rule that answered, and the index of its reply
  uint64_t time;       // as in the log of accesses, on one of QEMU's own devices
  Write writes[LOGGED_WRITES];
} Read;

// All reads of one location from one stack. One with no stack is a load of an ID from the kernel's `pci_dev`.
typedef struct {
  Location at;
  Stack stack;
  uint64_t size, count;
  uint64_t varying_writes; // a bit for each of `Read.writes` that has not always been the same
  Read last;
} ReadSite;

typedef struct {
  Change change;
  Read read;
} ChangedRead;

uint64_t hash_of_stack(const Stack *);

// With a limit of 0, nothing is logged. A site that is read that often with nothing new in between is a spin.
void start_read_log(uint64_t spin_limit);
void log_read(Location, const Access *, const Stack *, Read);

// In the order of their first reads.
size_t list_read_sites(size_t skipped, ReadSite *, size_t room);
size_t list_changes(size_t skipped, ChangedRead *, size_t room);
