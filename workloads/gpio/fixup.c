// SPDX-License-Identifier: MIT
// Reads and drives the first lines of each GPIO chip, and listens for their edges.
#include <linux/gpio.h>

#include "../workload.h"

enum { MOST_LINES = 2, EDGE_MICROSECONDS = 10000 };

static void use_line(int chip, __u32 line, __u64 flags) {
  struct gpio_v2_line_request request = {.offsets = {line}, .num_lines = 1, .config.flags = flags};
  if (ioctl(chip, GPIO_V2_GET_LINE_IOCTL, &request) < 0) return;
  struct gpio_v2_line_values values = {.bits = 1, .mask = 1};
  ioctl(request.fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &values);
  ioctl(request.fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values);
  usleep(EDGE_MICROSECONDS);
  close(request.fd);
}

static void use_chip(int chip) {
  for (__u32 line = 0; line < MOST_LINES; line++) {
    use_line(chip, line, GPIO_V2_LINE_FLAG_OUTPUT);
    use_line(chip, line, GPIO_V2_LINE_FLAG_INPUT);
    use_line(chip, line, GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_EDGE_RISING | GPIO_V2_LINE_FLAG_EDGE_FALLING);
  }
}

int main(void) {
  become_workload();
  with_each_file("/dev/gpiochip*", use_chip);
  return 0;
}
