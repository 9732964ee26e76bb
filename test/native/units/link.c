// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/sockets.h"
#include "link/link.h"
#include "link/rules.h"
#include "unit.h"

enum { LINK = 3, MANY = 10000 };

// The harness: it keeps the last question, and all accesses. Once its script has run out, it answers with nothing.
static Buffer last, accesses, script;
static size_t script_read, questions, obeyed;

static void append(Buffer *buffer, const void *bytes, size_t length) {
  if (length) memcpy(extend_buffer(buffer, length), bytes, length);
}

void transmit(int fd, struct iovec *parts, int count) {
  last.length = 0;
  for (int part = 0; part < count; part++) append(&last, parts[part].iov_base, parts[part].iov_len);
  const Question *question = (Question *)last.bytes;
  CHECK_EQUAL(question->length, last.length);
  append(&accesses, (uint64_t *)(question + 1) + question->rules, question->accesses * sizeof(Access));
  questions++;
}

void receive(int fd, void *bytes, size_t length) {
  if (script_read < script.length) memcpy(bytes, script.bytes + script_read, length);
  else memset(bytes, DO_ANSWER, length);
  script_read += length;
}

static void describe(Question *question) { question->vectors = 7; }

static void obey(CommandKind kind, const void *body, size_t length) {
  CHECK_EQUAL(kind, DO_REPLACE_DEVICE);
  CHECK(strcmp(body, obeyed++ ? "edu" : "e1000") == 0);
}

static void start(void) {
  dup2(STDIN_FILENO, LINK);
  link_start((Listener){describe, obey});
}

static void will_send(CommandKind kind, const char *text) {
  append(&script, &(Command){strlen(text), kind}, sizeof(Command));
  append(&script, text, strlen(text));
}

static void observe_many(void) {
  for (uint64_t nth = 0; nth < MANY; nth++) observe(&(Access){nth % 2 ? PIO_R : DMA_R, .offset = nth});
  ask(ASK_ALARM, NULL, 0);
}

static void check_accesses_from(uint64_t first) {
  CHECK_EQUAL(accesses.length / sizeof(Access), MANY - first);
  for (uint64_t nth = first; nth < MANY; nth++) CHECK_EQUAL(((Access *)accesses.bytes)[nth - first].offset, nth);
}

TEST(a_log_gets_every_access_in_order_though_the_batch_fills) {
  start();
  set_logging(true);
  observe_many();
  check_accesses_from(0);
  CHECK_EQUAL(((Question *)last.bytes)->activity, MANY / 2);
}

TEST(without_a_log_only_the_last_few_accesses_are_sent) {
  start();
  observe_many();
  check_accesses_from(MANY - 12);
  CHECK_EQUAL(questions, 1);
}

TEST(what_a_rule_has_settled_is_told_once) {
  start();
  set_rules(&(Rule){.types = 1 << INTR, .end = 1, .budget = 9}, 1);
  settle(&(Access){INTR}, NULL);
  for (int nth = 0; nth < 2; nth++) {
    tell(ASK_BATCH, NULL, 0);
    CHECK_EQUAL(*(uint64_t *)(last.bytes + sizeof(Question)), nth == 0);
  }
}

TEST(commands_are_obeyed_until_the_answer_and_their_text_is_ended) {
  start();
  will_send(DO_REPLACE_DEVICE, "e1000");
  will_send(DO_REPLACE_DEVICE, "edu");
  will_send(DO_ANSWER, "yes");
  Answer answer = ask(ASK_CONSOLE, "line", 4);
  CHECK_EQUAL(obeyed, 2);
  CHECK(answer.length == 3 && memcmp(answer.bytes, "yes", 3) == 0);
  CHECK_EQUAL(((Question *)last.bytes)->vectors, 7);
  CHECK(memcmp(last.bytes + sizeof(Question), "line", 4) == 0);
}

TEST(a_command_may_fill_the_mailbox) {
  start();
  append(&script, &(Command){MAILBOX_SIZE, DO_ANSWER}, sizeof(Command));
  CHECK_EQUAL(ask(ASK_ALARM, NULL, 0).length, MAILBOX_SIZE);
}

FAILS(a_longer_command_is_refused, "a command is too long") {
  start();
  append(&script, &(Command){MAILBOX_SIZE + 1, DO_ANSWER}, sizeof(Command));
  ask(ASK_ALARM, NULL, 0);
}
