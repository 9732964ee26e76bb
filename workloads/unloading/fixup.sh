#!/bin/sh
# Unloads the driver while it is attached.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0
# Where the module's exit function is its detach, every subtest runs that already.
[ ! -e /th/is-started ] || exit 0

{ rmmod "$DRIVER_NAME"; sleep 1; } &
