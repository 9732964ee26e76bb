// SPDX-License-Identifier: MIT
// Removes the device while its character devices are open, and then uses and closes them.
#include <sys/wait.h>

#include "../device-file.h"

enum { MOST_FILES = 16, REMOVAL_SECONDS = 2 };

static void unbind(void) {
  const char *device = getenv("DRIVER_PATH");
  const char *slot = device ? strrchr(device, '/') + 1 : "";
  (void)!write(open(in_device_directory("driver/unbind"), O_WRONLY), slot, strlen(slot));
}

int main(int count, char **arguments) {
  become_workload();
  // A driver may rightly hold up its removal until the files are closed, so another process asks for it.
  // That one starts first, to have none of them.
  if (fork() == 0) {
    sleep(1);
    unbind();
    return 0;
  }
  int files[MOST_FILES];
  int opened = 0;
  for (; opened < MOST_FILES && opened + 1 < count && is_device(arguments[opened + 1]); opened++) {
    files[opened] = open_file(arguments[opened + 1]);
  }
  sleep(1 + REMOVAL_SECONDS);
  limit_waits(PATIENCE);
  while (opened-- > 0) {
    use_device(files[opened], arguments + 1);
    close(files[opened]);
  }
  limit_waits(0);
  wait(NULL);
  return 0;
}
