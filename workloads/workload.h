// SPDX-License-Identifier: MIT
// What the workloads that are programs share. They ask for much that a driver may refuse, so they ignore its answers.
#pragma once
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/time.h>
#include <unistd.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

static inline void ignore_signal(int number) {}

// Returns only in the background, and only where the fixup is to configure.
static inline void become_workload(void) {
  const char *configure = getenv("DRIVER_CONFIGURE");
  if (!configure || *configure != '1' || fork() != 0) exit(0);
}

// From now on, a call that waits for the device is interrupted within this time.
static inline void limit_waits(int milliseconds) {
  struct timeval period = {milliseconds / 1000, milliseconds % 1000 * 1000L};
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = ignore_signal}, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){period, period}, NULL);
}

// It holds until the next call.
static inline const char *in_device_directory(const char *name) {
  static char path[PATH_MAX];
  const char *device = getenv("DRIVER_PATH");
  snprintf(path, sizeof path, "/sys%s/%s", device ? device : "", name);
  return path;
}

static inline int open_file(const char *path) {
  int flags = O_NONBLOCK | O_NOCTTY;
  int file = open(path, O_RDWR | flags);
  if (file < 0) file = open(path, O_RDONLY | flags);
  return file < 0 ? open(path, O_WRONLY | flags) : file;
}

static inline void with_each_file(const char *pattern, void (*use)(int file)) {
  glob_t found = {0};
  glob(pattern, 0, NULL, &found);
  for (size_t index = 0; index < found.gl_pathc; index++) {
    int file = open_file(found.gl_pathv[index]);
    if (file < 0) continue;
    use(file);
    close(file);
  }
}
