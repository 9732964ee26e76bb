// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/basics.h"
#include "qemu/deferred-work.h"
#include "qemu/qemu.h"

enum { MAX_DEFERRED_ROUNDS = 4096 };

// Work that a device leaves to QEMU's main thread would race with the guest, so it is done at once.
void run_deferred_work(void) {
  for (int round = 0; aio_bh_poll(qemu_get_aio_context()); round++) {
    if (round == MAX_DEFERRED_ROUNDS) fail("QEMU's model of the device keeps giving itself work, without end");
  }
}
