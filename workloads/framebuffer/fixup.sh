#!/bin/sh
# A fixup for any display driver with a frame buffer. It runs inside the guest.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0
[ -c /dev/fb0 ] || { echo "no frame buffer appeared" >&2; exit 1; }

# The workload: draw a little, blank the screen, and wake it.
blank=/sys/class/graphics/fb0/blank
dd if=/dev/zero of=/dev/fb0 bs=256 count=1 && { echo 4 > $blank; echo 0 > $blank; sleep 0.1; } &
