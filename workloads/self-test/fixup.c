// SPDX-License-Identifier: MIT
// Has a network driver test its device, first online and then offline.
#include "../interface.h"

int main(void) {
  static union {
    struct ethtool_test test;
    char room[1 << 12];
  } data;
  become_workload();
  find_interface();
  ethtool(ETHTOOL_TEST, &data);
  data.test.flags = ETH_TEST_FL_OFFLINE;
  ethtool(ETHTOOL_TEST, &data);
  return 0;
}
