#!/bin/sh
# Suspends and resumes the device: first by itself, as if it were idle, and then with the whole machine.

[ "$DRIVER_CONFIGURE" = 1 ] || exit 0

{
  echo auto > "/sys$DRIVER_PATH/power/control"
  sleep 1
  echo on > "/sys$DRIVER_PATH/power/control"

  echo N > /sys/module/printk/parameters/console_suspend
  echo 0 > /sys/module/suspend/parameters/pm_test_delay
  echo 0 > /sys/power/sync_on_suspend
  echo 0 > /sys/power/pm_async
  # In this test mode the machine wakes as soon as its devices sleep.
  echo devices > /sys/power/pm_test && echo mem > /sys/power/state
  sleep 1
} &
