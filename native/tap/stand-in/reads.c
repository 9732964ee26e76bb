// SPDX-License-Identifier: GPL-2.0-or-later
// While a device learns, this logs the driver's reads, and sets each value on its way through the driver's code.
#include "stand-in/reads.h"

#include <string.h>

#include "base/basics.h"
#include "base/buffer.h"
#include "flow/follow.h"
#include "kernel/blocks.h"
#include "link/link.h"
#include "pci/device.h"
#include "qemu/timers.h"

// Beyond these, reads are answered but not followed. A loop over an array gets one site for its later offsets.
enum { MOST_SITES = 4096, MOST_READS = 1 << 17, BUCKETS = 4 * MOST_SITES, MOST_OFFSETS = UINT8_MAX };
enum { SLOW_READ = 500000, SLOW_WEIGHT = 16 }; // the first in nanoseconds
// Where `struct pci_dev` keeps the vendor, and from there on the device, both of the subsystem, the class and the
// revision.
enum { IDS_IN_PCI_DEV = 0x3c };
static const uint8_t IDS_IN_CONFIG[] = {[0] = 0x00, [2] = 0x02, [4] = 0x2c, [6] = 0x2e, [8] = 0x09, [12] = 0x08};

static uint64_t spin_limit;
static Buffer sites, reads;
// A hash table of one past each site's index.
static uint16_t buckets[BUCKETS];
static uint8_t offsets_by_stack[BUCKETS];

// Of each site, since the last new site was seen.
typedef struct {
  size_t sites_known;
  uint64_t reads;
  int64_t began;
} Streak;
static Streak streaks[MOST_SITES];

static size_t site_count(void) { return sites.length / sizeof(ReadSite); }

static ReadSite *site_at(size_t index) { return (ReadSite *)sites.bytes + index; }

static uint64_t mix(uint64_t hash, uint64_t word) { return ((hash ^ word) * 0x9e3779b97f4a7c15U) >> 17; }

uint64_t hash_of_stack(const Stack *stack) {
  uint64_t hash = 0;
  for (size_t index = 0; index < STACK_DEPTH; index++) hash = mix(hash, (uint32_t)stack->places[index]);
  return hash;
}

static uint16_t *bucket_of(Location at, const Stack *stack) {
  for (size_t index = mix(mix(hash_of_stack(stack), at.space), at.offset);; index++) {
    uint16_t *bucket = &buckets[index % BUCKETS];
    if (!*bucket) return bucket;
    const ReadSite *site = site_at(*bucket - 1);
    if (!memcmp(&site->at, &at, sizeof at) && !memcmp(&site->stack, stack, sizeof *stack)) return bucket;
  }
}

static ReadSite *site_of(Location at, const Stack *stack) {
  uint8_t *offsets = &offsets_by_stack[hash_of_stack(stack) % BUCKETS];
  if (!*bucket_of(at, stack) && *offsets == MOST_OFFSETS) at.offset = ANY_OFFSET;
  uint16_t *bucket = bucket_of(at, stack);
  if (!*bucket) {
    if (site_count() == MOST_SITES) return NULL;
    *offsets += *offsets < MOST_OFFSETS;
    *(ReadSite *)extend_buffer(&sites, sizeof(ReadSite)) = (ReadSite){at, *stack};
    *bucket = site_count();
    streaks[*bucket - 1].sites_known = 0;
  }
  return site_at(*bucket - 1);
}

// A poll that sleeps costs the host far more for each read, and is cut sooner.
static void watch_for_spin(uint64_t index) {
  Streak *streak = &streaks[index];
  if (streak->sites_known != site_count()) *streak = (Streak){site_count(), 0, now()};
  bool is_slow = now() - streak->began > (int64_t)streak->reads * SLOW_READ;
  if (++streak->reads >= (is_slow ? spin_limit / SLOW_WEIGHT : spin_limit)) ask(ASK_SPIN, &index, sizeof index);
}

// False where the log is full.
static bool enter(Location at, unsigned size, const Stack *stack, Read read, Value *value) {
  ReadSite *site = site_of(at, stack);
  if (!site) return false;
  for (size_t index = 0; index < LOGGED_WRITES && site->count > 0; index++) {
    if (memcmp(&read.writes[index], &site->last.writes[index], sizeof(Write)) != 0) site->varying_writes |= 1U << index;
  }
  read.site = site - site_at(0);
  read.nth = site->count++;
  site->size = size;
  site->last = read;
  if (stack->places[0]) watch_for_spin(read.site);
  if (reads.length == MOST_READS * sizeof read) return false;
  set_read(value, read.value, size, reads.length / sizeof read);
  *(Read *)extend_buffer(&reads, sizeof read) = read;
  return true;
}

void log_read(Location at, const Access *access, const Stack *stack, Read read) {
  if (spin_limit == 0) return;
  Value value;
  bool is_logged = enter(at, access->size, stack, read, &value);
  bool is_returned = at.space != CONFIG_SPACE && is_within(driver_code, access->return_address);
  follow_access(access->instruction, is_logged ? &value : NULL, is_returned);
}

// Drivers take their device's IDs from the kernel's copy.
static void trace_id(uint64_t base, uint64_t displacement, unsigned size, Value *value) {
  uint64_t field = displacement - IDS_IN_PCI_DEV;
  if (field >= sizeof IDS_IN_CONFIG || !IDS_IN_CONFIG[field] || size > 4) return;
  if (guest_number(base + IDS_IN_PCI_DEV, 4) != pci_default_read_config(device, 0, 4)) return;
  Location at = {CONFIG_SPACE, IDS_IN_CONFIG[field]};
  enter(at, size, &(Stack){0}, (Read){.value = value->number}, value);
}

void start_read_log(uint64_t limit) {
  spin_limit = limit;
  if (limit == 0) {
    stop_following();
    return;
  }
  sites.length = reads.length = 0;
  memset(buckets, 0, sizeof buckets);
  memset(offsets_by_stack, 0, sizeof offsets_by_stack);
  start_following(trace_id);
}

size_t list_read_sites(size_t skipped, ReadSite *listed, size_t room) {
  size_t count = skipped < site_count() ? least(site_count() - skipped, room) : 0;
  if (count > 0) memcpy(listed, site_at(skipped), count * sizeof *listed);
  return count;
}

typedef struct {
  ChangedRead *listed;
  size_t skipped, count, room;
} Listing;

static void list_change(const Change *change, void *context) {
  Listing *listing = context;
  if (listing->skipped > 0) listing->skipped--;
  else if (listing->count < listing->room) {
    listing->listed[listing->count++] = (ChangedRead){*change, ((const Read *)reads.bytes)[change->read]};
  }
}

size_t list_changes(size_t skipped, ChangedRead *listed, size_t room) {
  Listing listing = {listed, skipped, 0, room};
  for_each_change(list_change, &listing);
  return listing.count;
}
