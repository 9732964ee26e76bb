// SPDX-License-Identifier: GPL-2.0-or-later
// What the harness or the guest asks for must fit the tap's tables.
#include <string.h>

#include "base/basics.h"
#include "control/commands.h"
#include "control/kernel-requests.h"
#include "control/ports.h"
#include "kernel/calls.h"
#include "pci/routing.h"
#include "qemu/ram.h"
#include "qemu/regions.h"
#include "support/machine.h"
#include "unit.h"

enum { READ_MEMORY = 0, PHYSICAL_PAGES = 12, DOORBELL_PORT = 0x3f0, UART_PORT = 0x3f8 };

static const MemoryRegionOps *ports[UART_PORT + 1];
static size_t console_bytes, console_lines;

MemoryRegion *get_system_io(void) { return NULL; }
Object *qdev_get_parent_bus(Object *device) { return NULL; }
Object *pci_find_device(Object *bus, int number, uint8_t place) { return place <= 4 * 8 ? ports : NULL; }

MemoryRegion *overlay(MemoryRegion *parent, uint64_t port, uint64_t size, const MemoryRegionOps *ops, void *context) {
  ports[port] = ops;
  return NULL;
}

Answer ask(QuestionKind kind, const void *body, size_t length) {
  console_bytes += length;
  console_lines++;
  return (Answer){0};
}

int cpu_memory_rw_debug(Object *cpu, uint64_t address, void *bytes, uint64_t length, bool write) {
  memcpy(bytes, ram_bytes + address, length);
  return 0;
}

static uint8_t *request(uint32_t verb, uint64_t start, uint64_t length) {
  struct {
    char mark[4];
    uint32_t verb;
    Range range;
  } head = {{0, 't', 'a', 'p'}, verb, {start, start + length}};
  uint8_t *reply = memset(allocate(MAILBOX_SIZE), 0xff, MAILBOX_SIZE);
  CHECK_EQUAL(serve_kernel_request((Answer){&head, sizeof head}, reply), MAILBOX_SIZE);
  return reply;
}

TEST(a_read_may_fill_the_mailbox_and_gives_zeros_for_what_is_not_mapped) {
  start_machine();
  store(0, 0x2211);
  const uint8_t *reply = request(READ_MEMORY, DIRECT_MAP - 3, MAILBOX_SIZE);
  CHECK(memcmp(reply, "\0\0\0\x11\x22", 5) == 0);
}

FAILS(a_longer_read_is_refused, "too much memory is asked for") { request(READ_MEMORY, 0, MAILBOX_SIZE + 1); }

FAILS(a_longer_list_of_pages_is_refused, "too many pages are asked for") {
  request(PHYSICAL_PAGES, 0, MAILBOX_SIZE / 8 * PAGE + 1);
}

FAILS(an_unknown_request_is_refused, "unknown request") { request(1000, 0, 0); }

FAILS(an_unknown_command_is_refused, "unknown command") { obey(1000, "", 0); }

FAILS(the_table_of_snapshots_is_checked_at_a_save, "there is no such slot for a snapshot") {
  obey(DO_SAVE, (uint8_t[]){SLOTS, 0}, 1);
}

FAILS(the_table_of_snapshots_is_checked_at_a_restore, "there is no such slot for a snapshot") {
  obey(DO_RESTORE, (uint8_t[]){SLOTS, 0}, 1);
}

FAILS(the_table_of_hooks_is_checked, "too many hooks") {
  static const Hook hooks[MAILBOX_SIZE / sizeof(Hook)];
  set_hooks((Range){0}, hooks, sizeof hooks / sizeof *hooks);
}

FAILS(the_table_of_arguments_is_checked, "a hook names an argument that is in no register") {
  set_hooks((Range){0}, &(Hook){.size = 6}, 1);
}

FAILS(a_reply_of_the_agent_must_fit, "the agent's reply is too long") {
  start_machine();
  ports_start();
  store(0, MAILBOX_SIZE + 1);
  ports[DOORBELL_PORT]->write(NULL, 0, 0, 4);
}

TEST(an_endless_line_of_the_console_comes_in_pieces) {
  start_machine();
  ports_start();
  for (int count = 0; count < 10000; count++) ports[UART_PORT]->write(NULL, 0, 'x', 1);
  ports[UART_PORT]->write(NULL, 0, '\n', 1);
  CHECK_EQUAL(console_bytes, 10000);
  CHECK(console_lines > 1);
}

TEST(the_table_of_routes_is_cut_after_the_last_slot_and_keeps_its_checksum) {
  static const char TABLES[] = "DSDT.....\x10....\x08PRTA\x12..\x80";
  start_machine();
  uint8_t *header = memcpy(ram_bytes + ram_size - 8 * PAGE, TABLES, sizeof TABLES);
  shorten_routing_table();
  CHECK_EQUAL(header[sizeof TABLES - 2], 5 * 4);
  CHECK_EQUAL(header[9] + header[sizeof TABLES - 2], 0x10 + 0x80);
}

TEST(no_table_of_routes_is_sought_past_the_memory) {
  start_machine();
  memcpy(ram_bytes + ram_size - 8, "DSDT", 5);
  shorten_routing_table();
}
