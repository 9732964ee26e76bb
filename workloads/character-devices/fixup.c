// SPDX-License-Identifier: MIT
// Opens, writes, polls, reads and maps each character device, and calls its ioctls.
#include "../device-file.h"

int main(int count, char **arguments) {
  become_workload();
  limit_waits(PATIENCE);
  for (int index = 1; index < count && is_device(arguments[index]); index++) {
    int file = open_file(arguments[index]);
    if (file < 0) continue;
    use_device(file, arguments + 1);
    close(file);
  }
  return 0;
}
