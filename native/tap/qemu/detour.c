// SPDX-License-Identifier: GPL-2.0-or-later
// QEMU calls its own functions directly, so a preloaded library cannot take their place by name.
// A detour overwrites the start of one with a jump.
#include <string.h>
#include <sys/mman.h>

#include "base/wire.h"
#include "qemu/detour.h"

bool detour_start(Detour *detour, void *function, void *replacement) {
  uintptr_t start = (uintptr_t)function, page = start - start % PAGE;
  if (!function) return false;
  if (mprotect((void *)page, start - page + JUMP_SIZE, PROT_READ | PROT_WRITE | PROT_EXEC) < 0) return false;
  // movabs $replacement, %rax; jmp *%rax
  *detour = (Detour){.function = function, .jump = {0x48, 0xb8, [10] = 0xff, 0xe0}};
  memcpy(detour->jump + 2, &replacement, sizeof replacement);
  memcpy(detour->original, function, JUMP_SIZE);
  detour_enable(detour, true);
  return true;
}

void detour_enable(const Detour *detour, bool enabled) {
  memcpy(detour->function, enabled ? detour->jump : detour->original, JUMP_SIZE);
}
