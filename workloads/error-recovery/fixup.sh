#!/bin/sh
# Takes the driver through the recovery from a PCI error. In the harness's guest, a write to this file starts that.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0

{ echo 1 > "/sys$DRIVER_PATH/broken_parity_status"; sleep 1; } &
