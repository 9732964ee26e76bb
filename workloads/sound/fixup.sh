#!/bin/sh
# A fixup for any sound driver. It runs inside the guest, and needs "snd_pcm_oss" among the target's modules.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0

for _ in 1 2 3 4 5 6 7 8 9 10; do
  [ -c /dev/dsp ] && break
  sleep 0.5
done
[ -c /dev/dsp ] || { echo "no sound card appeared" >&2; exit 1; }

# The workload: play a quarter of a second.
dd if=/dev/zero of=/dev/dsp bs=2048 count=1 &
