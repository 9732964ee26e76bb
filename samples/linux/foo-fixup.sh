#!/bin/sh
# A fixup for the Linux foo driver. It runs inside the guest.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0

# The workload: send two frames, and check that each comes back.
for frame in hello again; do
  echo "$frame" > /dev/foo && read -r echoed < /dev/foo && [ "$echoed" = "$frame" ] || exit 1
done &
