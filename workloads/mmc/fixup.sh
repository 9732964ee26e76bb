#!/bin/sh
# A fixup for any MMC host. It runs inside the guest, and needs "mmc_block" among the target's modules.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0

# The workload: let the kernel look for a card, and read from any that it finds.
{ sleep 2; [ ! -b /dev/mmcblk0 ] || dd if=/dev/mmcblk0 of=/dev/null bs=4096 count=2 iflag=direct; } &
