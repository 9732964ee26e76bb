// SPDX-License-Identifier: MIT
// Changes an interface's addresses, filters, offloads and MTU, and sends packets of several kinds in between.
#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/virtio_net.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/ip_icmp.h>
#include <netinet/tcp.h>
#include <stddef.h>

#include "../interface.h"

enum { SHORT = 20, SEGMENT = 1000, LONG = 6 * SEGMENT, JUMBO_MTU = 4000, SMALL_MTU = 1280, TIME_TO_LIVE = 64 };
// More groups than most devices have exact filters, and enough packets to make a driver throttle its interrupts.
enum { GROUPS = 18, BURST = 24 };
enum { IPV6_VERSION_BITS = 0x60 };
enum { LINK_MICROSECONDS = 250000, LINK_WAITS = 20, SEND_MICROSECONDS = 20000 };

// From the guest to the gateway of QEMU's user network.
static struct __attribute__((packed)) {
  struct virtio_net_hdr offload;
  struct ethhdr ethernet;
  struct iphdr ip;
  struct tcphdr tcp;
  char payload[LONG];
} packet;

static int sender;

static struct virtio_net_hdr offload_for(size_t payload, size_t ip_header, __u8 segmentation) {
  return (struct virtio_net_hdr){.flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
                                 .gso_type = payload > SEGMENT ? segmentation : 0,
                                 .gso_size = payload > SEGMENT ? SEGMENT : 0,
                                 .hdr_len = sizeof packet.ethernet + ip_header + sizeof packet.tcp,
                                 .csum_start = sizeof packet.ethernet + ip_header,
                                 .csum_offset = offsetof(struct tcphdr, check)};
}

static void send_packet(size_t payload) {
  packet.offload = offload_for(payload, sizeof packet.ip, VIRTIO_NET_HDR_GSO_TCPV4);
  packet.ip.tot_len = htons(sizeof packet.ip + sizeof packet.tcp + payload);
  send(sender, &packet, sizeof packet - LONG + payload, MSG_DONTWAIT);
}

// It has no addresses, which drivers do not read.
static void send_ipv6_packet(size_t payload) {
  static struct __attribute__((packed)) {
    struct virtio_net_hdr offload;
    struct ethhdr ethernet;
    struct ip6_hdr ip;
    struct tcphdr tcp;
    char payload[LONG];
  } other;
  other.ethernet = packet.ethernet;
  other.ethernet.h_proto = htons(ETH_P_IPV6);
  other.ip.ip6_vfc = IPV6_VERSION_BITS;
  other.ip.ip6_plen = htons(sizeof other.tcp + payload);
  other.ip.ip6_nxt = IPPROTO_TCP;
  other.tcp = packet.tcp;
  other.offload = offload_for(payload, sizeof other.ip, VIRTIO_NET_HDR_GSO_TCPV6);
  struct sockaddr_ll address = {AF_PACKET, htons(ETH_P_IPV6), if_nametoindex(interface.ifr_name)};
  sendto(sender, &other, sizeof other - LONG + payload, MSG_DONTWAIT, (struct sockaddr *)&address, sizeof address);
}

// Their answers are too long for a driver to copy.
static void ask_for_echoes(int count) {
  static struct {
    struct icmphdr header;
    char payload[SEGMENT];
  } request = {{ICMP_ECHO, .checksum = (uint16_t)~ICMP_ECHO}};
  struct sockaddr_in gateway = {AF_INET, .sin_addr = {packet.ip.daddr}};
  int asker = socket(AF_INET, SOCK_RAW, IPPROTO_ICMP);
  for (int turn = 0; turn < count; turn++) {
    sendto(asker, &request, sizeof request, MSG_DONTWAIT, (struct sockaddr *)&gateway, sizeof gateway);
  }
  close(asker);
  // The refusal has a checksum that devices verify.
  asker = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
  gateway.sin_port = htons(1);
  (void)!connect(asker, (struct sockaddr *)&gateway, sizeof gateway);
  close(asker);
}

static void send_packets(int burst) {
  struct ethtool_value link = {0};
  for (int turn = 0; turn < LINK_WAITS && ethtool(ETHTOOL_GLINK, &link) == 0 && !link.data; turn++) {
    usleep(LINK_MICROSECONDS);
  }
  send_packet(SHORT);
  send_packet(LONG);
  send_ipv6_packet(SHORT);
  send_ipv6_packet(LONG);
  // The gateway answers this one. A device may be deaf for its first second.
  if (system("arping -q -f -w 3 -I $INTERFACE 10.0.2.2") == 0) ask_for_echoes(burst + 1);
  usleep(SEND_MICROSECONDS);
}

static void open_sender(void) {
  memset(packet.ethernet.h_dest, UCHAR_MAX, ETH_ALEN);
  packet.ethernet.h_proto = htons(ETH_P_IP);
  packet.ip = (struct iphdr){.version = IPVERSION,
                             .ihl = sizeof packet.ip / sizeof(uint32_t),
                             .ttl = TIME_TO_LIVE,
                             .protocol = IPPROTO_TCP,
                             .saddr = inet_addr("10.0.2.15"),
                             .daddr = inet_addr("10.0.2.2")};
  packet.tcp.doff = sizeof packet.tcp / sizeof(uint32_t);
  setenv("INTERFACE", interface.ifr_name, 1);
  ask(SIOCGIFINDEX);
  sender = socket(AF_PACKET, SOCK_RAW, 0);
  setsockopt(sender, SOL_PACKET, PACKET_VNET_HDR, &(int){1}, sizeof(int));
  struct sockaddr_ll address = {AF_PACKET, htons(ETH_P_IP), interface.ifr_ifindex};
  (void)!bind(sender, (struct sockaddr *)&address, sizeof address);
}

static void listen_to(unsigned short kind, unsigned char last) {
  struct packet_mreq request = {interface.ifr_ifindex, kind, ETH_ALEN, {kind == PACKET_MR_UNICAST ? 2 : 1, [5] = last}};
  setsockopt(sender, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request);
}

static void change_filters(void) {
  ask(SIOCGIFINDEX);
  listen_to(PACKET_MR_UNICAST, 0);
  for (int group = 0; group < GROUPS; group++) listen_to(PACKET_MR_MULTICAST, group);
  listen_to(PACKET_MR_ALLMULTI, 0);
  listen_to(PACKET_MR_PROMISC, 0);
}

static void change_address(void) {
  if (ask(SIOCGIFHWADDR) < 0) return;
  interface.ifr_hwaddr.sa_data[ETH_ALEN - 1] ^= 1;
  ask(SIOCSIFHWADDR);
}

// Each offload that can be changed is turned the other way.
static void change_offloads(void) {
  enum { BLOCKS = 2 };
  static struct {
    __u32 command, size;
    struct ethtool_get_features_block blocks[BLOCKS];
  } now = {.size = BLOCKS};
  static struct {
    __u32 command, size;
    struct ethtool_set_features_block blocks[BLOCKS];
  } wanted = {.size = BLOCKS};
  if (ethtool(ETHTOOL_GFEATURES, &now) < 0) return;
  for (int index = 0; index < BLOCKS; index++) {
    wanted.blocks[index] = (struct ethtool_set_features_block){now.blocks[index].available, ~now.blocks[index].active};
  }
  ethtool(ETHTOOL_SFEATURES, &wanted);
}

static void change_mtu(void) {
  interface.ifr_mtu = JUMBO_MTU;
  if (ask(SIOCSIFMTU) == 0) return;
  interface.ifr_mtu = SMALL_MTU;
  ask(SIOCSIFMTU);
}

int main(void) {
  become_workload();
  find_interface();
  open_sender();
  // Drivers have much code that only prints.
  ethtool(ETHTOOL_SMSGLVL, &(struct ethtool_value){.data = INT_MAX});
  send_packets(BURST);
  change_address();
  change_filters();
  change_mtu();
  send_packets(0);
  change_offloads();
  send_packets(0);
  // A second change undoes each of these. The services must work again, for the next try after a fault.
  change_offloads();
  change_address();
  return 0;
}
