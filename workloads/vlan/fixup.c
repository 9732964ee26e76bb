// SPDX-License-Identifier: MIT
// Adds a VLAN to the interface, sends a tagged packet, and removes the VLAN.
#include <linux/if_vlan.h>

#include "../interface.h"

enum { VLAN = 5 };

static int change_vlan(int command, const char *name) {
  struct vlan_ioctl_args request = {command, .u.VID = VLAN};
  snprintf(request.device1, sizeof request.device1, "%s", name);
  return ioctl(control, SIOCSIFVLAN, &request);
}

int main(void) {
  char tagged[2 * IFNAMSIZ];
  become_workload();
  find_interface();
  snprintf(tagged, sizeof tagged, "%s.%d", interface.ifr_name, VLAN);
  setenv("INTERFACE", tagged, 1);
  if (change_vlan(ADD_VLAN_CMD, interface.ifr_name) < 0) return 0;
  (void)!system("ifconfig $INTERFACE 10.0.5.15 up && arping -q -c 1 -w 1 -I $INTERFACE 10.0.5.2");
  change_vlan(DEL_VLAN_CMD, tagged);
  return 0;
}
