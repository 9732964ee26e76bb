// SPDX-License-Identifier: GPL-2.0-or-later
// The socket to the harness, and the rules and batches that keep most accesses off it.
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tap.h"

#define HAS_CHANGED (1ull << 63)
enum { LINK = 3, BATCH = 2048, RECENT = 12 };

SAVED uint64_t activity, raised;

static Access batch[BATCH];
static size_t batched;
static bool logging;

static Rule *rules;
static uint64_t *settled;
static size_t rule_count;

void link_start(void) {
  if (fcntl(LINK, F_SETFL, 0) < 0 || fcntl(LINK, F_SETFD, FD_CLOEXEC) < 0) fail("no socket to the harness");
}

void link_reset(void) {
  batched = 0;
  logging = false;
}

void receive(int fd, void *bytes, size_t length) {
  while (length > 0) {
    ssize_t got = read(fd, bytes, length);
    if (got < 0 && errno == EINTR) continue;
    if (got <= 0) _exit(0);
    bytes = (char *)bytes + got;
    length -= got;
  }
}

void transmit(int fd, struct iovec *parts, int count) {
  while (count > 0) {
    ssize_t sent = writev(fd, parts, count);
    if (sent < 0 && errno == EINTR) continue;
    if (sent < 0) _exit(0);
    for (; count > 0 && (size_t)sent >= parts->iov_len; parts++, count--) sent -= parts->iov_len;
    if (count > 0) *parts = (struct iovec){(char *)parts->iov_base + sent, parts->iov_len - sent};
  }
}

static void keep_recent(void) {
  if (batched <= RECENT) return;
  memmove(batch, batch + batched - RECENT, RECENT * sizeof(Access));
  batched = RECENT;
}

Answer ask(QuestionKind kind, const void *body, size_t length) {
  if (!logging) keep_recent();
  Question question = {0, kind, now(), activity, raised, vectors_in_use(), rule_count, batched, is_in_step};
  struct iovec parts[] = {{&question, sizeof question},
                          {settled, rule_count * sizeof *settled},
                          {batch, batched * sizeof *batch},
                          {(void *)body, length}};
  for (int part = 0; part < 4; part++) question.length += parts[part].iov_len;
  transmit(LINK, parts, 4);
  batched = 0;
  for (size_t index = 0; index < rule_count; index++) settled[index] = 0;

  for (;;) {
    static _Alignas(8) char bytes[MAILBOX_SIZE + 1];
    Command command;
    receive(LINK, &command, sizeof command);
    if (command.length > MAILBOX_SIZE) fail("a command is too long");
    receive(LINK, bytes, command.length);
    bytes[command.length] = '\0';
    if (command.kind == DO_ANSWER) return (Answer){bytes, command.length};
    obey(command.kind, bytes, command.length);
  }
}

void set_logging(bool enabled) { logging = enabled; }

void observe(Access *access) {
  if (batched == BATCH && logging) ask(ASK_BATCH, NULL, 0);
  if (batched == BATCH) keep_recent();
  access->time = now();
  batch[batched++] = *access;
  activity += access->type != DMA_R && access->type != DMA_W;
}

void set_rules(const Rule *given, size_t count) {
  free(rules);
  free(settled);
  rules = allocate((count + 1) * sizeof *rules);
  settled = allocate((count + 1) * sizeof *settled);
  for (rule_count = 0; rule_count < count; rule_count++) rules[rule_count] = given[rule_count];
}

// A register access counts by its first byte, and a transfer once, by the first piece that overlaps.
static bool matches(const Rule *rule, const Access *access) {
  bool is_dma = access->type == DMA_R || access->type == DMA_W;
  uint64_t last = access->offset + (is_dma ? access->size - 1 : 0);
  return (rule->types >> access->type & 1) && (rule->handle < 0 || (uint32_t)rule->handle == access->handle) &&
         last >= rule->start && access->offset < rule->end &&
         !(access->continues && access->offset > rule->start);
}

// Applies the rules to the access's value. False if it is for the harness to decide.
bool settle(Access *access, bool *dropped) {
  for (size_t index = 0; index < rule_count; index++) {
    if (rules[index].budget == 0 && matches(&rules[index], access)) return false;
  }
  for (size_t index = 0; index < rule_count; index++) {
    Rule *rule = &rules[index];
    if (!matches(rule, access)) continue;
    rule->budget--;
    settled[index]++;
    uint64_t before = access->value;
    access->value = (access->value & rule->keep) ^ rule->flip;
    if (access->size && cut(access->value ^ before, access->size < 8 ? access->size : 8)) settled[index] |= HAS_CHANGED;
    if (rule->drops && dropped) *dropped = true;
  }
  return true;
}
