// SPDX-License-Identifier: GPL-2.0-or-later
// The socket to the harness, and the batches that keep most accesses off it.
#include <fcntl.h>
#include <string.h>

#include "base/basics.h"
#include "base/sockets.h"
#include "base/wire.h"
#include "link/link.h"
#include "link/rules.h"
#include "qemu/tap-state.h"
#include "qemu/timers.h"

enum { LINK = 3, BATCH = 2048, RECENT = 12 };

SAVED uint64_t activity, raised;

static Access batch[BATCH];
static size_t batched;
static bool logging;
static int64_t last_time;

static Listener listener;

void link_start(Listener given) {
  listener = given;
  if (fcntl(LINK, F_SETFL, 0) < 0 || fcntl(LINK, F_SETFD, FD_CLOEXEC) < 0) fail("no socket to the harness");
}

void link_reset(void) {
  batched = 0;
  logging = false;
  last_time = now();
}

static void keep_recent(void) {
  if (batched <= RECENT) return;
  memmove(batch, batch + batched - RECENT, RECENT * sizeof(Access));
  batched = RECENT;
}

void tell(QuestionKind kind, const void *body, size_t length) {
  if (!logging) keep_recent();
  Question question = {0, kind, last_time = now(), activity, raised, .rules = rule_count, .accesses = batched};
  listener.describe(&question);
  struct iovec parts[] = {{&question, sizeof question},
                          {settled, rule_count * sizeof *settled},
                          {batch, batched * sizeof *batch},
                          {(void *)body, length}};
  for (int part = 0; part < 4; part++) question.length += parts[part].iov_len;
  transmit(LINK, parts, 4);
  batched = 0;
  for (size_t index = 0; index < rule_count; index++) settled[index] = 0;
}

Answer ask(QuestionKind kind, const void *body, size_t length) {
  tell(kind, body, length);
  for (;;) {
    static _Alignas(8) char bytes[MAILBOX_SIZE + 1];
    Command command;
    receive(LINK, &command, sizeof command);
    if (command.length > MAILBOX_SIZE) fail("a command is too long");
    receive(LINK, bytes, command.length);
    bytes[command.length] = '\0';
    if (command.kind == DO_ANSWER) return (Answer){bytes, command.length};
    listener.obey(command.kind, bytes, command.length);
  }
}

void set_logging(bool enabled) { logging = enabled; }

bool is_batch_full(void) { return batched == BATCH && logging; }

void observe_untimed(Access *access) {
  if (batched == BATCH) keep_recent();
  access->time = last_time;
  batch[batched++] = *access;
  activity += access->type == PIO_R || access->type == PIO_W || access->type == INTR;
}

void observe(Access *access) {
  if (is_batch_full()) ask(ASK_BATCH, NULL, 0);
  last_time = now();
  observe_untimed(access);
}
