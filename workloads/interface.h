// SPDX-License-Identifier: MIT
// The driver's network interface, for the workloads that change its settings.
#pragma once
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/socket.h>

#include "workload.h"

static struct ifreq interface;
static int control;

static inline int ask(unsigned long request) { return ioctl(control, request, &interface); }

static inline int ask_with(unsigned long request, void *data) {
  interface.ifr_data = data;
  return ask(request);
}

// Each of ethtool's structures begins with its command.
static inline int ethtool(__u32 command, void *data) {
  *(__u32 *)data = command;
  return ask_with(SIOCETHTOOL, data);
}

// A virtio device has its interface one level down.
static inline void find_interface(void) {
  glob_t found = {0};
  glob(in_device_directory("net/*"), 0, NULL, &found);
  glob(in_device_directory("*/net/*"), GLOB_APPEND, NULL, &found);
  if (found.gl_pathc == 0) exit(1);
  snprintf(interface.ifr_name, IFNAMSIZ, "%s", strrchr(found.gl_pathv[0], '/') + 1);
  control = socket(AF_INET, SOCK_DGRAM, 0);
}
