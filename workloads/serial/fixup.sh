#!/bin/sh
# A fixup for any serial driver. It runs inside the guest.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0

# Newer kernels put a controller and a port between the device and its terminal.
for path in "/sys$DRIVER_PATH"/tty/* "/sys$DRIVER_PATH"/*/*/tty/*; do
  [ -e "$path" ] && break
done
[ -e "$path" ] || { echo "no serial port appeared" >&2; exit 1; }
port=/dev/${path##*/}

# The workload: set a speed, and send a line.
{ stty -F "$port" 115200 clocal && echo "a line that is longer than a FIFO" > "$port"; } &
