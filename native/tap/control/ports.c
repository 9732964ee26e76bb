// SPDX-License-Identifier: GPL-2.0-or-later
// The guest's ways out: the kernel's console, the agent's doorbell, and the ports that `udelay` and sleeps pass.
// They share the socket with the accesses, so the harness sees everything in its true order.
#include "base/basics.h"
#include "base/wire.h"
#include "control/kernel-requests.h"
#include "control/ports.h"
#include "kernel/clock.h"
#include "kernel/guest-state.h"
#include "link/link.h"
#include "pci/routing.h"
#include "qemu/qemu.h"
#include "qemu/regions.h"
#include "qemu/tap-state.h"
#include "snapshot/rejoin.h"

enum { SLEEP_PORT = 0xe4, DELAY_PORT = 0xe8, TEXT_PORT = 0xec, DOORBELL_PORT = 0x3f0, UART_PORT = 0x3f8 };
enum { UART_LINE_STATUS = 5, UART_IDLE = 0x60 };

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

// The console's own function is patched to hand over its whole text, since each access to a port is slow.
static void write_text(void *unused, uint64_t offset, uint64_t length, unsigned size) {
  for (uint64_t at = guest_register(RSI), end = at + length; at < end; at++) {
    const uint8_t *byte = guest_bytes(at);
    if (byte) write_uart(NULL, 0, *byte, 1);
  }
}

static uint64_t read_nothing(void *unused, uint64_t offset, unsigned size) { return 0; }

static void write_delay(void *unused, uint64_t offset, uint64_t nanoseconds, unsigned size) {
  skip_delay(nanoseconds);
}

static void write_sleep(void *unused, uint64_t offset, uint64_t value, unsigned size) { charge_sleep(); }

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
  static const MemoryRegionOps sleep = ANY_ACCESS(read_nothing, write_sleep);
  static const MemoryRegionOps text = ANY_ACCESS(read_nothing, write_text);
  overlay(get_system_io(), DELAY_PORT, 4, &delay, NULL);
  overlay(get_system_io(), SLEEP_PORT, 1, &sleep, NULL);
  overlay(get_system_io(), TEXT_PORT, 4, &text, NULL);
  overlay(get_system_io(), UART_PORT, 8, &uart, NULL);
  overlay(get_system_io(), DOORBELL_PORT, 4, &doorbell, NULL);
}

void ports_reset(void) {
  line_length = 0;
  is_booting = false;
}
