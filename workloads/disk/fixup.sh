#!/bin/sh
# A fixup for any disk driver. It runs inside the guest, and overwrites the start of the guest's one disk.
# usage: disk-fixup.sh [BLOCKS]

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0

find_disk() {
  for disk in /dev/sda /dev/nvme0n1 /dev/vda /dev/mmcblk0; do
    [ -b "$disk" ] && return
  done
  return 1
}

# Drivers look for their disks after the probe has returned.
for _ in 1 2 3 4 5 6 7 8 9 10; do
  sleep 0.5
  find_disk && break
done
find_disk || { echo "no disk appeared" >&2; exit 1; }

# The workload: write a few blocks and read them back, past the page cache.
{
  dd if=/dev/zero of="$disk" bs=4096 count="${1:-2}" oflag=direct conv=fsync &&
    dd if="$disk" of=/dev/null bs=4096 count="${1:-2}" iflag=direct
} &
