#!/bin/sh
# A fixup for any watchdog driver. It runs inside the guest.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0
[ -c /dev/watchdog ] || { echo "no watchdog appeared" >&2; exit 1; }

# The workload: start the watchdog, feed it, and stop it with the magic letter.
{ echo && echo && echo V; } > /dev/watchdog &
