// SPDX-License-Identifier: GPL-2.0-or-later
// The guest's memory in snapshots. The image on disk holds all of it, and any other only the pages that differ.
// A restore touches only the pages that changed, and keeps the code that QEMU translated from the rest.
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/basics.h"
#include "base/buffer.h"
#include "base/wire.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"
#include "snapshot/guest-memory.h"

enum { STRIDE = 64 };

typedef struct {
  size_t users;
  uint8_t bytes[PAGE];
} Page;

static const uint8_t *image;
static size_t page_count;
// For each slot and page, NULL where the page is the image's.
static Page **pages[SLOTS];
// The guest's memory equals this slot's, but for the touched pages.
static Slot base;
static bool *touched;

static void *take_dirty_pages(void) {
  return memory_region_snapshot_and_clear_dirty(ram, 0, ram_size, DIRTY_MEMORY_VGA);
}

void find_touched(void) {
  void *dirty = take_dirty_pages();
  for (size_t first = 0; first < page_count; first += STRIDE) {
    if (!memory_region_snapshot_get_dirty(ram, dirty, first * PAGE, STRIDE * PAGE)) continue;
    for (size_t page = first; page < first + STRIDE; page++) {
      touched[page] |= memory_region_snapshot_get_dirty(ram, dirty, page * PAGE, PAGE);
    }
  }
  free(dirty);
}

static const uint8_t *saved_bytes(Slot slot, size_t page) {
  return pages[slot][page] ? pages[slot][page]->bytes : image + page * PAGE;
}

static bool differs(Slot slot, size_t page) { return memcmp(ram_bytes + page * PAGE, saved_bytes(slot, page), PAGE); }

// As `differs`, but reads only a page that may. `find_touched` must come first.
static bool has_changed(Slot slot, size_t page) {
  return (touched[page] || pages[base][page] != pages[slot][page]) && differs(slot, page);
}

// The same of a stride of pages at once, since few have any change.
static bool may_have_changed(Slot slot, size_t first) {
  return memchr(touched + first, true, STRIDE) ||
         (slot != base && memcmp(pages[base] + first, pages[slot] + first, STRIDE * sizeof(Page *)));
}

// The first from `page` on that may not be the image's. `find_touched` must come first.
size_t next_written_page(size_t page) {
  while (page < page_count && !touched[page] && !pages[base][page]) page++;
  return page;
}

static void rebase(Slot slot) {
  memset(touched, false, page_count);
  base = slot;
}

// Zeros are left as holes.
bool write_image(int fd) {
  static const uint8_t zeros[STRIDE * PAGE];
  for (uint64_t at = 0; at < ram_size; at += sizeof zeros) {
    if (!memcmp(ram_bytes + at, zeros, sizeof zeros)) continue;
    if (pwrite(fd, ram_bytes + at, sizeof zeros, at) != sizeof zeros) return false;
  }
  return true;
}

// Before the guest has run, the image becomes its memory. So a page is copied only once it is written to.
bool read_image(int fd) {
  free(take_dirty_pages());
  image = mmap(NULL, ram_size, PROT_READ, MAP_SHARED, fd, 0);
  return image != MAP_FAILED &&
         mmap(ram_bytes, ram_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_FIXED, fd, 0) != MAP_FAILED;
}

void save_memory(Slot slot) {
  if (!pages[slot]) pages[slot] = allocate(page_count * sizeof(Page *));
  find_touched();
  for (size_t page = 0; page < page_count; page++) {
    Page *kept = pages[base][page], *old = pages[slot][page];
    if (touched[page] && differs(base, page)) {
      kept = allocate(sizeof *kept);
      memcpy(kept->bytes, ram_bytes + page * PAGE, PAGE);
    }
    if (kept == old) continue;
    if (kept) kept->users++;
    if (old && --old->users == 0) free(old);
    pages[slot][page] = kept;
  }
  rebase(slot);
}

void restore_memory(Slot slot) {
  find_touched();
  bool has_written = false;
  for (size_t first = 0; first < page_count; first += STRIDE) {
    if (!may_have_changed(slot, first)) continue;
    for (size_t page = first; page < first + STRIDE; page++) {
      if (!has_changed(slot, page)) continue;
      write_ram(page * PAGE, saved_bytes(slot, page), PAGE);
      has_written = true;
    }
  }
  if (has_written) free(take_dirty_pages());
  rebase(slot);
}

static uint64_t mix(uint64_t digest, uint64_t word) {
  digest = (digest + word) * 0x9e3779b97f4a7c15u;
  return digest ^ digest >> 29;
}

// In four lanes, which the processor works on side by side.
static uint64_t digest_page(size_t page) {
  const uint64_t *words = (const uint64_t *)(ram_bytes + page * PAGE);
  uint64_t a = page, b = 1, c = 2, d = 3;
  for (size_t at = 0; at < PAGE / 8; at += 4) {
    a = mix(a, words[at]), b = mix(b, words[at + 1]), c = mix(c, words[at + 2]), d = mix(d, words[at + 3]);
  }
  return mix(mix(mix(mix(0, a), b), c), d);
}

// A mark lists each page that is not as it was at the checkpoint, in order, and ends with one past the last.
typedef struct {
  uint64_t page, digest;
} Changed;

static Buffer marks;

void forget_marks(void) { marks.length = 0; }

size_t mark_memory(void) {
  size_t mark = marks.length;
  find_touched();
  for (size_t page = 0; page < page_count; page++) {
    if (!has_changed(CHECKPOINT, page)) continue;
    *(Changed *)extend_buffer(&marks, sizeof(Changed)) = (Changed){page, digest_page(page)};
  }
  *(Changed *)extend_buffer(&marks, sizeof(Changed)) = (Changed){page_count};
  return mark;
}

bool is_memory_as_marked(size_t mark) {
  // The page that differed last time mostly does again, and spares a look at all the others.
  static size_t suspect;
  const Changed *first = (const Changed *)(marks.bytes + mark), *changed = first;
  while (changed->page < suspect) changed++;
  if (changed->page == suspect ? changed->digest != digest_page(suspect) : differs(CHECKPOINT, suspect)) return false;

  find_touched();
  changed = first;
  for (size_t page = 0; page < page_count; page++) {
    if (changed->page == page ? changed++->digest == digest_page(page) : !has_changed(CHECKPOINT, page)) continue;
    suspect = page;
    return false;
  }
  return true;
}

void guest_memory_start(void) {
  page_count = ram_size / PAGE;
  touched = allocate(page_count);
  pages[IMAGE] = allocate(page_count * sizeof(Page *));
  memory_region_set_log(ram, true, DIRTY_MEMORY_VGA);
}
