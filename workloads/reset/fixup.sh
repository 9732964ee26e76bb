#!/bin/sh
# Has the kernel reset the device under its driver.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0

{ echo 1 > "/sys$DRIVER_PATH/reset"; sleep 1; } &
