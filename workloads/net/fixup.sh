#!/bin/sh
# A fixup for any network driver on QEMU's user network. It runs inside the guest.
# usage: net-fixup.sh [PINGS]

# A virtio device has its interface one level down.
for path in "/sys$DRIVER_PATH"/net/* "/sys$DRIVER_PATH"/*/net/*; do
  [ -e "$path" ] && break
done
interface=${path##*/}

if [ "$DRIVER_UNCONFIGURE" = 1 ]; then
  [ ! -e "$path" ] || exec ifconfig "$interface" down
  exit 0
fi

# IPv6 would send packets of its own, at random times.
[ ! -e /proc/sys/net/ipv6 ] || echo 1 > "/proc/sys/net/ipv6/conf/$interface/disable_ipv6"
# A device with a blank EEPROM has no valid address of its own.
read -r address < "$path/address"
case $address in
  00:00:00:00:00:00 | ?[13579bdf]:??:??:??:??:??) ifconfig "$interface" hw ether 52:54:00:12:34:56 ;;
esac
ifconfig "$interface" 10.0.2.15 up || exit

for _ in 1 2 3 4 5 6 7 8 9 10; do
  read -r carrier < "$path/carrier"
  [ "$carrier" = 1 ] && break
  sleep 0.5
done

# The workload: ask the emulated gateway for its address.
arping -q -c "${1:-2}" -w "$((${1:-2} + 1))" -I "$interface" 10.0.2.2 &
