#!/bin/sh
# Waits for the driver's watchdogs, which may reset the device after a fault.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0

sleep 15 &
