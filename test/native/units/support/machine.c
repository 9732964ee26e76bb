// SPDX-License-Identifier: GPL-2.0-or-later
#include "machine.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/basics.h"
#include "base/wire.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"

enum { CR3 = 29, PRESENT = 1, IS_LARGE = 0x80, TOP_TABLE = (MEMORY_PAGES - 3) * PAGE };

uint64_t registers[REGISTERS];
static int64_t clock_time;
static QEMUTimer *timers;
static bool dirty[MEMORY_PAGES];

int64_t qemu_clock_get_ns(int clock) { return clock_time; }

void timer_init_full(QEMUTimer *timer, void *group, int clock, int scale, int attributes, void (*callback)(void *),
                     void *context) {
  *timer = (QEMUTimer){.expire_time = -1, .callback = callback, .context = context, .next = timers};
  timers = timer;
}

void timer_mod_ns(QEMUTimer *timer, int64_t expiry) { timer->expire_time = expiry; }
void timer_del(QEMUTimer *timer) { timer->expire_time = -1; }
bool timer_pending(QEMUTimer *timer) { return timer->expire_time >= 0; }

void pass_time(int64_t nanoseconds) {
  clock_time += nanoseconds;
  for (QEMUTimer *timer = timers; timer; timer = timer->next) {
    if (!timer_pending(timer) || timer->expire_time > clock_time) continue;
    timer_del(timer);
    ((void (*)(void *))timer->callback)(timer->context);
  }
}

void write_ram(uint64_t address, const void *bytes, size_t length) {
  memcpy(ram_bytes + address, bytes, length);
  for (uint64_t page = address / PAGE; page * PAGE < address + length; page++) dirty[page] = true;
}

void store(uint64_t address, uint64_t value) { write_ram(address, &value, sizeof value); }
uint64_t load(uint64_t address) { return *(const uint64_t *)(ram_bytes + address); }

void *memory_region_get_ram_ptr(MemoryRegion *region) { return ram_bytes; }
uint64_t memory_region_size(MemoryRegion *region) { return ram_size; }
void memory_region_set_log(MemoryRegion *region, bool enabled, unsigned client) {}

void *memory_region_snapshot_and_clear_dirty(MemoryRegion *region, uint64_t start, uint64_t size, unsigned client) {
  void *snapshot = memcpy(allocate(sizeof dirty), dirty, sizeof dirty);
  memset(dirty, false, sizeof dirty);
  return snapshot;
}

bool memory_region_snapshot_get_dirty(MemoryRegion *region, void *snapshot, uint64_t start, uint64_t size) {
  return memchr((bool *)snapshot + start / PAGE, true, size / PAGE);
}

// It holds no register, so each is read as a debugger would.
Object *qemu_get_cpu(int index) {
  static Object *cpu;
  if (!cpu) cpu = calloc(1, sizeof(uint64_t));
  return cpu;
}

GByteArray *g_byte_array_new(void) {
  static uint8_t data[sizeof(uint64_t)];
  static GByteArray array = {data};
  return &array;
}

int x86_cpu_gdb_read_register(Object *cpu, GByteArray *appended_to, int number) {
  uint64_t value = number < REGISTERS ? registers[number] : number == CR3 ? TOP_TABLE : 0;
  memcpy(appended_to->data, &value, sizeof value);
  return sizeof value;
}

void start_machine(void) {
  ram_size = MEMORY_PAGES * PAGE;
  ram_bytes = mmap(NULL, ram_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (ram_bytes == MAP_FAILED) fail("out of memory");
  store(TOP_TABLE + 8 * (DIRECT_MAP >> 39 & 511), (TOP_TABLE + PAGE) | PRESENT);
  store(TOP_TABLE + PAGE + 8 * (DIRECT_MAP >> 30 & 511), (TOP_TABLE + 2 * PAGE) | PRESENT);
  store(TOP_TABLE + 2 * PAGE, IS_LARGE | PRESENT);
}
