// SPDX-License-Identifier: GPL-2.0-or-later
// Reads the guest's registers and memory, without the guest or any device noticing.
#include <malloc.h>
#include <string.h>

#include "kernel/guest-state.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"

enum { CR0 = 27, CR2 = 28, CR3 = 29, CR4 = 30, FIVE_LEVELS = 1 << 12, PRESENT = 1, IS_LARGE = 0x80 };
#define PAGE_ADDRESS 0x000ffffffffff000u

static uint64_t read_as_debugger(int number) {
  static GByteArray *bytes;
  if (!bytes) bytes = g_byte_array_new();
  uint64_t value;
  bytes->length = 0;
  x86_cpu_gdb_read_register(qemu_get_cpu(0), bytes, number);
  memcpy(&value, bytes->data, sizeof value);
  return value;
}

// Where QEMU keeps each register, once that is known.
static const uint64_t *places[CR4 + 1];

// Looks in the processor for the one row of words that holds these registers. A number of -1 is any word.
static void find_places(const int *numbers, size_t count) {
  const uint64_t *words = (const uint64_t *)qemu_get_cpu(0);
  const uint64_t *found = NULL;
  for (size_t at = 0; at + count <= malloc_usable_size((void *)words) / sizeof *words; at++) {
    size_t same = 0;
    while (same < count && (numbers[same] < 0 || words[at + same] == read_as_debugger(numbers[same]))) same++;
    if (same == count && found) return;
    if (same == count) found = words + at;
  }
  for (size_t index = 0; found && index < count; index++) {
    if (numbers[index] >= 0) places[numbers[index]] = found + index;
  }
}

// The debugger's way is the same in every QEMU, but it would take a third of the time of a device that learns.
uint64_t guest_register(int number) {
  static const int general[] = {RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI, R8, R9, R10, R11, R12, R13, R14, R15, RIP};
  static const int control[] = {CR0, -1, CR2, CR3, CR4};
  static bool has_looked;
  if (places[number]) return *places[number];
  // Only in the kernel are the values sure to be whole, and unlike any others.
  if (!has_looked && (int64_t)read_as_debugger(RIP) < 0) {
    has_looked = true;
    find_places(general, sizeof general / sizeof *general);
    find_places(control, sizeof control / sizeof *control);
  }
  return read_as_debugger(number);
}

void set_guest_register(int number, uint64_t value) {
  x86_cpu_gdb_write_register(qemu_get_cpu(0), (uint8_t *)&value, number);
}

// Good to the end of the page. NULL where the address is unmapped, or is a device's.
const uint8_t *guest_bytes(uint64_t address) {
  static const uint8_t *memory;
  if (!memory) memory = memory_region_get_ram_ptr(ram);
  uint64_t size = memory_region_size(ram), entry = guest_register(CR3);
  for (int shift = guest_register(CR4) & FIVE_LEVELS ? 48 : 39;; shift -= 9) {
    if ((entry & PAGE_ADDRESS) >= size) return NULL;
    entry = ((const uint64_t *)(memory + (entry & PAGE_ADDRESS)))[address >> shift & 511];
    if (!(entry & PRESENT)) return NULL;
    if (shift > 12 && !(entry & IS_LARGE)) continue;
    uint64_t within = (1ull << shift) - 1, physical = (entry & PAGE_ADDRESS & ~within) | (address & within);
    return physical < size ? memory + physical : NULL;
  }
}
