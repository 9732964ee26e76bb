// SPDX-License-Identifier: GPL-2.0-or-later
// A stand-in whose registers are the user's model. That runs in a process of its own, whose end of this
// conversation is src/targets/qemu/stand-in/model-main.ts. The guest stands still while the model works.
#include <fcntl.h>
#include <stdlib.h>

#include "base/basics.h"
#include "base/sockets.h"
#include "pci/bus-master.h"
#include "pci/device.h"
#include "pci/interrupts.h"
#include "pci/transfers.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"
#include "qemu/timers.h"
#include "stand-in/model.h"

enum { MODEL = 5 };

typedef enum { READ, WRITE, RUN_TIMERS, CREATE, SAVE, RESTORE } CallKind;
typedef enum { DONE, INTERRUPT, READ_MEMORY, WRITE_MEMORY, FAILED } ReplyKind;

typedef struct {
  uint32_t kind;
  uint16_t bar, size;
  uint64_t offset, value;
  int64_t time;
} Call;

// WRITE_MEMORY and FAILED come with `length` bytes. Each transfer is answered with whether it worked.
typedef struct {
  uint32_t kind, length;
  uint64_t value; // of the register, or the vector, or the address
  int64_t next_timer; // or -1
} Reply;

bool has_model;
static QEMUTimer *timer;
static Opaque bus_master;

static void transfer(const Reply *reply) {
  bool write = reply->kind == WRITE_MEMORY;
  uint64_t size = memory_region_size(ram);
  uint8_t *bytes = allocate(reply->length + 1);
  if (write) receive(MODEL, bytes, reply->length);
  uint8_t works = is_bus_master() && reply->value <= size && reply->length <= size - reply->value;
  if (works) address_space_rw(&bus_master, reply->value, 0, bytes, reply->length, write);
  end_transfer();
  transmit(MODEL, (struct iovec[]){{&works, 1}, {bytes, works && !write ? reply->length : 0}}, 2);
  free(bytes);
}

static uint64_t call(Call request) {
  request.time = now();
  transmit(MODEL, &(struct iovec){&request, sizeof request}, 1);
  for (Reply reply;;) {
    receive(MODEL, &reply, sizeof reply);
    if (reply.kind == DONE) {
      if (reply.next_timer < 0) timer_del(timer);
      else timer_mod_ns(timer, reply.next_timer);
      return reply.value;
    }
    if (reply.kind == FAILED) {
      char *message = allocate(reply.length + 1);
      receive(MODEL, message, reply.length);
      fail(message);
    }
    if (reply.kind == INTERRUPT) raise_interrupt(reply.value);
    else transfer(&reply);
  }
}

static void run_timers(void *unused) {
  if (!is_unplugged) call((Call){RUN_TIMERS});
}

void model_access(uint32_t bar, uint64_t offset, uint64_t *value, unsigned size, bool write) {
  *value = call((Call){write ? WRITE : READ, bar, size, offset, *value});
}

void model_save(void) { call((Call){SAVE}); }

void model_restore(bool is_checkpoint) { call((Call){is_checkpoint ? RESTORE : CREATE}); }

void model_start(void) {
  has_model = true;
  if (fcntl(MODEL, F_SETFL, 0) < 0 || fcntl(MODEL, F_SETFD, FD_CLOEXEC) < 0) fail("no socket to the model");
  timer = new_timer(QEMU_CLOCK_VIRTUAL, run_timers, NULL);
  address_space_init(&bus_master, bus_master_region(), "tap-model");
}
