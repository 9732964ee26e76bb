// SPDX-License-Identifier: GPL-2.0-or-later
// Giving up, and memory that is there or else.
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/basics.h"

void fail(const char *what) {
  fprintf(stderr, "tap: %s\n", what);
  _exit(1);
}

void *allocate(size_t size) {
  void *block = calloc(1, size);
  if (!block) fail("out of memory");
  return block;
}
