// SPDX-License-Identifier: MIT
// A fixup for any CAN driver. It is a program since busybox cannot set a bit rate or send a frame.
// The target needs "can_raw" among its modules.
#include <linux/can.h>
#include <linux/can/netlink.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static void check(int ok, const char *step) {
  if (ok) return;
  perror(step);
  exit(1);
}

// Taking the link down needs only the first two members.
static void set_link(int index, int is_up) {
  struct {
    struct nlmsghdr header;
    struct ifinfomsg link;
    struct rtattr info, kind;
    char can[4];
    struct rtattr data, timing;
    struct can_bittiming bits;
  } request = {
      {is_up ? sizeof request : NLMSG_LENGTH(sizeof request.link), RTM_NEWLINK, NLM_F_REQUEST | NLM_F_ACK},
      {.ifi_index = index, .ifi_flags = is_up ? IFF_UP : 0, .ifi_change = IFF_UP},
      {sizeof request - NLMSG_LENGTH(sizeof request.link), IFLA_LINKINFO},
      {RTA_LENGTH(sizeof request.can), IFLA_INFO_KIND},
      "can",
      {RTA_LENGTH(RTA_LENGTH(sizeof request.bits)), IFLA_INFO_DATA},
      {RTA_LENGTH(sizeof request.bits), IFLA_CAN_BITTIMING},
      {.bitrate = 125000},
  };
  struct {
    struct nlmsghdr header;
    struct nlmsgerr outcome;
  } reply;
  int route = socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE);
  check(write(route, &request, request.header.nlmsg_len) > 0 && read(route, &reply, sizeof reply) > 0, "netlink");
  if (reply.outcome.error == 0) return;
  fprintf(stderr, "can0: %s\n", strerror(-reply.outcome.error));
  exit(1);
}

// A frame comes back to its sender once the device has sent it.
static void send_frames(int index) {
  int bus = socket(PF_CAN, SOCK_RAW, CAN_RAW), listener = socket(PF_CAN, SOCK_RAW, CAN_RAW);
  struct sockaddr_can address = {.can_family = AF_CAN, .can_ifindex = index};
  check(bind(bus, (void *)&address, sizeof address) == 0 && bind(listener, (void *)&address, sizeof address) == 0, "bind");
  setsockopt(listener, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 1}, sizeof(struct timeval));
  for (int sent = 0; sent < 2; sent++) {
    struct can_frame frame = {.can_id = 0x123, .can_dlc = 2, .data = {1, sent}};
    check(write(bus, &frame, sizeof frame) > 0 && read(listener, &frame, sizeof frame) > 0, "send");
  }
}

int main(void) {
  const char *configure = getenv("DRIVER_CONFIGURE");
  int index = if_nametoindex("can0"), is_up = configure && *configure == '1';
  if (!index && !is_up) return 0;
  check(index, "can0");
  set_link(index, is_up);
  if (is_up && fork() == 0) send_frames(index);
  return 0;
}
