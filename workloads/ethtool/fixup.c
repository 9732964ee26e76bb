// SPDX-License-Identifier: MIT
// Calls ethtool's operations. It reads each setting, and then changes it.
#include <linux/mii.h>
#include <linux/net_tstamp.h>

#include "../interface.h"

enum { EEPROM_BYTES = 16, SMALL_RING = 64, COALESCE_MICROSECONDS = 50, MOST_RULES = 16, LINK_MICROSECONDS = 100000 };

// Room for the largest dump of registers or names.
static union {
  struct ethtool_value value;
  struct ethtool_drvinfo driver;
  struct ethtool_regs registers;
  struct ethtool_eeprom eeprom;
  struct ethtool_gstrings strings;
  struct ethtool_wolinfo wake;
  struct ethtool_coalesce coalesce;
  struct ethtool_ringparam rings;
  struct ethtool_pauseparam pause;
  struct ethtool_channels channels;
  struct ethtool_cmd link;
  struct ethtool_rxnfc flows;
  struct ethtool_rxfh hash;
  char room[1 << 20];
} data;

static int get(__u32 command) {
  memset(&data, 0, sizeof data.driver);
  return ethtool(command, &data) == 0;
}

static void set(__u32 command) { ethtool(command, &data); }

static void read_everything(void) {
  static const __u32 plain[] = {ETHTOOL_GLINK,       ETHTOOL_GSTATS,   ETHTOOL_GET_TS_INFO,   ETHTOOL_GPERMADDR,
                                ETHTOOL_GMODULEINFO, ETHTOOL_GRXRINGS, ETHTOOL_GET_DUMP_FLAG, ETHTOOL_GRXCLSRLCNT};
  for (size_t index = 0; index < COUNT(plain); index++) get(plain[index]);
  for (__u32 set_of_names = ETH_SS_TEST; set_of_names <= ETH_SS_PRIV_FLAGS; set_of_names++) {
    data.strings = (struct ethtool_gstrings){.string_set = set_of_names};
    set(ETHTOOL_GSTRINGS);
  }
  if (get(ETHTOOL_GDRVINFO) && data.driver.regdump_len < sizeof data / 2) {
    data.registers.len = data.driver.regdump_len;
    set(ETHTOOL_GREGS);
  }
  // Neither end is that of a word.
  data.eeprom = (struct ethtool_eeprom){.offset = 1, .len = EEPROM_BYTES};
  if (ethtool(ETHTOOL_GEEPROM, &data) == 0) set(ETHTOOL_SEEPROM);
}

static void write_back_unchanged(void) {
  static const __u32 pairs[][2] = {
      {ETHTOOL_GEEE, ETHTOOL_SEEE}, {ETHTOOL_GPFLAGS, ETHTOOL_SPFLAGS}, {ETHTOOL_GFECPARAM, ETHTOOL_SFECPARAM}};
  for (size_t index = 0; index < COUNT(pairs); index++) {
    if (get(pairs[index][0])) set(pairs[index][1]);
  }
}

static void change_receiving(void) {
  // The first call gives the sizes, and the second the table and the key.
  if (get(ETHTOOL_GRSSH) && ethtool(ETHTOOL_GRSSH, &data) == 0) set(ETHTOOL_SRSSH);
  for (__u32 flow = TCP_V4_FLOW; flow <= ESP_V6_FLOW; flow++) {
    data.flows = (struct ethtool_rxnfc){.flow_type = flow, .rule_cnt = MOST_RULES};
    if (ethtool(ETHTOOL_GRXFH, &data) == 0 && flow <= UDP_V4_FLOW) set(ETHTOOL_SRXFH);
  }
}

static void change_settings(void) {
  if (get(ETHTOOL_GMSGLVL)) {
    data.value.data = INT_MAX;
    set(ETHTOOL_SMSGLVL);
  }
  if (get(ETHTOOL_GWOL)) {
    data.wake.wolopts = data.wake.supported;
    set(ETHTOOL_SWOL);
    get(ETHTOOL_GWOL);
  }
  if (get(ETHTOOL_GCOALESCE)) {
    data.coalesce.rx_coalesce_usecs = COALESCE_MICROSECONDS;
    set(ETHTOOL_SCOALESCE);
  }
  if (get(ETHTOOL_GPAUSEPARAM)) {
    // Negotiated for each direction alone and for neither, and then forced for both.
    static const __u32 pauses[][3] = {{1, 1, 0}, {1, 0, 1}, {1, 0, 0}, {0, 1, 1}};
    for (size_t index = 0; index < COUNT(pauses); index++) {
      data.pause = (struct ethtool_pauseparam){0, pauses[index][0], pauses[index][1], pauses[index][2]};
      set(ETHTOOL_SPAUSEPARAM);
    }
  }
  if (get(ETHTOOL_GRINGPARAM)) {
    data.rings.rx_pending = data.rings.tx_pending = SMALL_RING;
    set(ETHTOOL_SRINGPARAM);
  }
  if (get(ETHTOOL_GCHANNELS)) {
    data.channels.combined_count = data.channels.combined_count == 1 ? 2 : data.channels.combined_count > 0;
    set(ETHTOOL_SCHANNELS);
  }
}

static void force_link(__u32 speed, __u8 duplex) {
  data.link.autoneg = AUTONEG_DISABLE;
  data.link.duplex = duplex;
  ethtool_cmd_speed_set(&data.link, speed);
  set(ETHTOOL_SSET);
  usleep(LINK_MICROSECONDS);
}

static void change_link(void) {
  set(ETHTOOL_NWAY_RST);
  data.value.data = 1;
  set(ETHTOOL_PHYS_ID);
  if (!get(ETHTOOL_GSET)) return;
  struct ethtool_cmd usual = data.link;
  data.link.advertising = ADVERTISED_10baseT_Half | ADVERTISED_Autoneg;
  data.link.eth_tp_mdix_ctrl = usual.eth_tp_mdix_ctrl ? ETH_TP_MDI_X : 0;
  set(ETHTOOL_SSET);
  data.link = usual;
  data.link.eth_tp_mdix_ctrl = 0;
  force_link(SPEED_10, DUPLEX_HALF);
  force_link(SPEED_100, DUPLEX_FULL);
  ethtool(ETHTOOL_SSET, &usual);
  // The link is down for a moment.
  get(ETHTOOL_GSET);
}

static void use_other_ioctls(void) {
  struct mii_ioctl_data *phy = (struct mii_ioctl_data *)&interface.ifr_data;
  ask(SIOCGMIIPHY);
  for (__u16 number = MII_BMCR; number <= MII_LPA; number++) {
    phy->reg_num = number;
    if (ask(SIOCGMIIREG) < 0 || number != MII_BMCR) continue;
    __u16 usual = phy->val_out;
    phy->val_in = BMCR_SPEED100;
    ask(SIOCSMIIREG);
    phy->val_in = usual;
    ask(SIOCSMIIREG);
  }
  struct hwtstamp_config stamps = {.tx_type = HWTSTAMP_TX_ON, .rx_filter = HWTSTAMP_FILTER_ALL};
  ask_with(SIOCSHWTSTAMP, &stamps);
  ask_with(SIOCGHWTSTAMP, &stamps);
}

int main(void) {
  become_workload();
  find_interface();
  read_everything();
  write_back_unchanged();
  use_other_ioctls();
  change_receiving();
  change_settings();
  change_link();
  return 0;
}
