#!/bin/sh
# A fixup for any driver. It only waits, since many drivers finish their probe in the background.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0

sleep 1 &
