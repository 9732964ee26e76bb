#!/bin/sh
# Shuts the machine down. That ends the subtest, with no detach.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0

halt -f -n &
