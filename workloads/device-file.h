// SPDX-License-Identifier: MIT
// Uses a character device in every way. The arguments of such a workload are devices and the numbers of ioctls.
#pragma once
#include <poll.h>
#include <sys/mman.h>

#include "workload.h"

enum { PAGE = 4096, PATIENCE = 300, TRANSFER = 64, POLL_MILLISECONDS = 10, SETTLE_MICROSECONDS = 50000 };

static inline int is_device(const char *argument) { return *argument == '/'; }

static inline void use_device(int file, char **arguments) {
  // As large as the number of an ioctl can say. Its start is filled with zeros, and then with ones.
  static unsigned words[1 << 12];
  (void)!write(file, words, TRANSFER);
  poll(&(struct pollfd){file, POLLIN | POLLOUT}, 1, POLL_MILLISECONDS);
  (void)!read(file, words, TRANSFER);
  void *mapped = mmap(NULL, PAGE, PROT_READ, MAP_SHARED | MAP_POPULATE, file, 0);
  if (mapped != MAP_FAILED) munmap(mapped, PAGE);
  for (char **argument = arguments; *argument; argument++) {
    for (unsigned value = 0; value <= 1 && !is_device(*argument); value++) {
      for (size_t index = 0; index < TRANSFER; index++) words[index] = value;
      // It may have started work, which the next is not to race with.
      if (ioctl(file, strtoul(*argument, NULL, 0), words) == 0) usleep(SETTLE_MICROSECONDS);
    }
  }
}
