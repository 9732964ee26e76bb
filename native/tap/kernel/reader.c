// SPDX-License-Identifier: GPL-2.0-or-later
// Finds the instruction that reads a faulted word of DMA memory. A watchpoint makes QEMU check the loads from its
// page, and the tap takes the place of that check. So the guest is never stopped, and its time passes as before.
#include "kernel/reader.h"

#include <stdbool.h>
#include <string.h>

#include "kernel/blocks.h"
#include "kernel/frames.h"
#include "kernel/guest-state.h"
#include "qemu/detour.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"

// Where the kernel has all of memory mapped, under `nokaslr`.
#define DIRECT_MAP 0xffff888000000000ULL
enum { ON_READ = 1, OF_DEBUGGER = 0x10, UNWIND_WORDS = 4 };

static enum { UNSET, WAITING, FINISHED } state;
static uint64_t start, start_offset, size;
static uint8_t real[PAGE], forged[PAGE];
static uint64_t reader, read_offset;

// Where translated code is independent of its address, QEMU keeps only the place within the page.
static uint64_t running_instruction(Object *cpu, uintptr_t host_address) {
  uint64_t words[UNWIND_WORDS];
  uint64_t near = guest_register(RIP);
  if (!cpu_unwind_state_data(cpu, host_address, words)) return near;
  return words[0] < PAGE ? near - near % PAGE + words[0] : words[0];
}

// The kernel may read on the driver's behalf, as `memcpy` does. The driver's call is the reader then.
static uint64_t drivers_instruction(uint64_t instruction) {
  Frame frame = {0};
  if (is_within(driver_code, instruction)) return instruction;
  return find_frames(driver_code, &frame, 1) ? frame.return_address - 1 : 0;
}

static void on_load(Object *cpu, uint64_t address, uint64_t length, uint64_t attributes, int kind,
                    uintptr_t host_address) {
  if (state != WAITING || !(kind & ON_READ)) return;
  uint64_t first = address - DIRECT_MAP - start;
  for (uint64_t at = first; at != first + length; at++) {
    if (at >= size || forged[at] == real[at] || ram_bytes[start + at] != forged[at]) continue;
    reader = drivers_instruction(running_instruction(cpu, host_address));
    read_offset = start_offset + at;
    if (reader) state = FINISHED;
    return;
  }
}

static bool can_watch(void) {
  static bool has_detour;
  Detour unused;
  has_detour = has_detour || (cpu_unwind_state_data && cpu_watchpoint_insert && cpu_watchpoint_remove_all &&
                              detour_start(&unused, cpu_check_watchpoint, on_load));
  return has_detour;
}

static void end_watch(void) {
  if (state != UNSET) cpu_watchpoint_remove_all(qemu_get_cpu(0), OF_DEBUGGER);
  state = UNSET;
}

void watch_for_reader(uint64_t address, uint64_t offset, const uint8_t *before, size_t length) {
  if (length > PAGE || address + length > ram_size || !memcmp(before, ram_bytes + address, length)) return;
  if (!can_watch()) return;
  end_watch();
  start = address;
  start_offset = offset;
  size = length;
  memcpy(real, before, length);
  memcpy(forged, ram_bytes + address, length);
  cpu_watchpoint_insert(qemu_get_cpu(0), DIRECT_MAP + address, length, ON_READ | OF_DEBUGGER, NULL);
  state = WAITING;
}

// In `on_load` that would take the page from under the load.
void end_finished_watch(void) {
  if (state == FINISHED) end_watch();
}

void tell_of_reader(Question *question) {
  question->reader = reader;
  question->read_offset = reader ? read_offset : 0;
  reader = 0;
}

void reader_reset(void) {
  end_watch();
  reader = 0;
}
