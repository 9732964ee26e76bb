// SPDX-License-Identifier: GPL-2.0-or-later
// The guest's ways out: the kernel's console, the agent's doorbell, and the port where `udelay` waits.
// They share the socket with the accesses, so the harness sees everything in its true order.
#include "kernel.h"

enum { DELAY_PORT = 0xe8, DOORBELL_PORT = 0x3f0, UART_PORT = 0x3f8, UART_LINE_STATUS = 5, UART_IDLE = 0x60 };

static SAVED char line[1024];
static SAVED size_t line_length;
static bool is_booting = true;

static uint64_t read_uart(void *unused, uint64_t offset, unsigned size) {
  return offset == UART_LINE_STATUS ? UART_IDLE : 0;
}

static void write_uart(void *unused, uint64_t offset, uint64_t value, unsigned size) {
  if (offset != 0 || value == '\r') return;
  if (value != '\n') line[line_length++] = value;
  if (value != '\n' && line_length < sizeof line) return;
  if (is_booting) shorten_routing_table();
  is_booting = false;
  ask(ASK_CONSOLE, line, line_length);
  line_length = 0;
}

static uint64_t read_nothing(void *unused, uint64_t offset, unsigned size) { return 0; }

static void write_delay(void *unused, uint64_t offset, uint64_t nanoseconds, unsigned size) {
  skip_delay(nanoseconds);
}

static void copy(uint64_t address, const void *bytes, size_t length, bool to_guest) {
  if (cpu_memory_rw_debug(qemu_get_cpu(0), address, (void *)bytes, length, to_guest) < 0) {
    fail("the agent's mailbox is not in memory");
  }
}

// The agent rings with the address of its mailbox: a length, and then that many bytes.
static void ring_doorbell(void *unused, uint64_t offset, uint64_t mailbox, unsigned size) {
  static _Alignas(8) char reply[MAILBOX_SIZE];
  uint32_t length;
  copy(mailbox, &length, sizeof length, false);
  if (length > sizeof reply) fail("the agent's reply is too long");
  copy(mailbox + sizeof length, reply, length, false);
  log_doorbell();
  Answer request = ask(ASK_AGENT, reply, length);
  while (is_kernel_request(request)) request = ask(ASK_AGENT, reply, serve_kernel_request(request, reply));
  length = request.length;
  copy(mailbox, &length, sizeof length, true);
  copy(mailbox + sizeof length, request.bytes, length, true);
}

void ports_start(void) {
  static const MemoryRegionOps uart = ANY_ACCESS(read_uart, write_uart);
  static const MemoryRegionOps doorbell = ANY_ACCESS(read_nothing, ring_doorbell);
  static const MemoryRegionOps delay = ANY_ACCESS(read_nothing, write_delay);
  overlay(get_system_io(), DELAY_PORT, 4, &delay, NULL);
  overlay(get_system_io(), UART_PORT, 8, &uart, NULL);
  overlay(get_system_io(), DOORBELL_PORT, 4, &doorbell, NULL);
  calls_start();
}

void ports_reset(void) {
  line_length = 0;
  is_booting = false;
  calls_reset();
}
