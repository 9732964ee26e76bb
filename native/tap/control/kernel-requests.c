// SPDX-License-Identifier: GPL-2.0-or-later
// Requests that come as the agent's do, but that the tap serves itself while the guest stands still.
// Their other half is src/targets/qemu/tap/kernel-tap.ts.
#include <string.h>

#include "base/basics.h"
#include "base/wire.h"
#include "control/kernel-requests.h"
#include "kernel/blocks.h"
#include "kernel/calls.h"
#include "kernel/coverage.h"
#include "kernel/dma-handles.h"
#include "kernel/frames.h"
#include "kernel/guest-state.h"
#include "kernel/loops.h"
#include "link/link.h"
#include "pci/call-faults.h"
#include "qemu/qemu.h"
#include "qemu/ram.h"
#include "snapshot/pointers.h"
#include "snapshot/rejoin.h"
#include "stand-in/reads.h"

// No verb of the agent's is empty.
#define MARK "\0tap"

typedef enum {
  READ_MEMORY,       // range -> its bytes, with zeros for what is not mapped
  WRITE_MEMORY,      // the range's start, and then the bytes
  SET_HOOKS,         // the driver's code, and then Hook[] -> one byte: whether this QEMU can have hooks
  TAKE_CALLS,        // -> Call[]; a full reply means that there are more
  SET_DRIVER_MEMORY, // range
  HURRY_SLEEPERS,    // the range's start is 1 or 0
  TRY_TO_REJOIN,     // -> a byte for the Rejoining
  SET_OWN_CODE,      // range
  FIND_FRAMES,       // -> Frame[]
  COUNT_BLOCKS,      // -> uint64_t
  LIST_BLOCKS,       // the range's start is how many to skip -> RanBlock[]; a full reply means that there are more
  FIND_POINTERS,     // the range's start is where to begin, and then Range[] -> Pointer[]; likewise
  PHYSICAL_PAGES,    // range -> a uint64_t for each page, which is 0 where it is not mapped
  LIST_LOAD_LOG,     // as LIST_BLOCKS -> CodeBlock[]
  MEASURE_CODE,      // Range[]
  ADD_USUAL_CODE,    // the range's start is 0 to forget what was added before, and then Bytes[]
  LIST_UNUSUAL_CODE, // the range's start is where to begin -> Bytes[]; a full reply means that there are more
  LIST_EXTENTS,      // -> Extent[], as many as fit
  LIST_READ_SITES,   // as LIST_BLOCKS -> ReadSite[]
  LIST_CHANGES,      // likewise -> ChangedRead[]
  SET_CALLED,        // CalledFunction[]
  NEWEST_OPEN_CALL,  // -> uint64_t
} Verb;

typedef struct {
  char mark[4];
  uint32_t verb;
  Range range;
} Request;

bool is_kernel_request(Answer request) {
  return request.length >= sizeof(Request) && !memcmp(request.bytes, MARK, sizeof MARK - 1);
}

static size_t read_memory(Range range, uint8_t *bytes) {
  size_t length = range.end - range.start;
  if (length > MAILBOX_SIZE) fail("too much memory is asked for");
  for (size_t done = 0, piece; done < length; done += piece) {
    piece = PAGE - (range.start + done) % PAGE;
    if (piece > length - done) piece = length - done;
    const uint8_t *found = guest_bytes(range.start + done);
    if (found) memcpy(bytes + done, found, piece);
    else memset(bytes + done, 0, piece);
  }
  return length;
}

static size_t physical_pages(Range range, uint64_t *addresses) {
  size_t count = (range.end - range.start + PAGE - 1) / PAGE;
  if (count > MAILBOX_SIZE / sizeof *addresses) fail("too many pages are asked for");
  for (size_t page = 0; page < count; page++) {
    const uint8_t *found = guest_bytes(range.start + page * PAGE);
    addresses[page] = found ? found - ram_bytes : 0;
  }
  return count * sizeof *addresses;
}

static size_t list_extents(Extent *reply) {
  size_t count = 0;
  const Extent *all = all_extents(&count);
  count = least(count, MAILBOX_SIZE / sizeof *all);
  for (size_t index = 0; index < count; index++) reply[index] = all[index];
  return count * sizeof *all;
}

size_t serve_kernel_request(Answer answer, void *reply) {
  const Request *request = answer.bytes;
  void *rest = (void *)(request + 1);
  size_t length = answer.length - sizeof *request;
  switch (request->verb) {
  case READ_MEMORY:
    return read_memory(request->range, reply);
  case WRITE_MEMORY:
    if (cpu_memory_rw_debug(qemu_get_cpu(0), request->range.start, rest, length, true) < 0) {
      fail("the kernel's code is not where its symbols say");
    }
    return 0;
  case SET_HOOKS:
    *(bool *)reply = set_hooks(request->range, rest, length / sizeof(Hook));
    return sizeof(bool);
  case SET_CALLED:
    set_called_functions(rest, length / sizeof(CalledFunction));
    return 0;
  case TAKE_CALLS:
    return take_calls(reply, MAILBOX_SIZE / sizeof(Call)) * sizeof(Call);
  case SET_DRIVER_MEMORY:
    driver_memory = request->range;
    return 0;
  case HURRY_SLEEPERS:
    hurries_sleepers = request->range.start;
    return 0;
  case TRY_TO_REJOIN:
    *(uint8_t *)reply = try_to_rejoin();
    return 1;
  case SET_OWN_CODE:
    own_code = request->range;
    return 0;
  case FIND_FRAMES:
    return find_frames(driver_code, reply, MAILBOX_SIZE / sizeof(Frame)) * sizeof(Frame);
  case NEWEST_OPEN_CALL:
    *(uint64_t *)reply = newest_open_call(own_code);
    return sizeof(uint64_t);
  case COUNT_BLOCKS:
    *(uint64_t *)reply = blocks_run;
    return sizeof blocks_run;
  case LIST_BLOCKS:
    return list_blocks(request->range.start, reply, MAILBOX_SIZE / sizeof(RanBlock)) * sizeof(RanBlock);
  case LIST_LOAD_LOG:
    return list_load_log(request->range.start, reply, MAILBOX_SIZE / sizeof(CodeBlock)) * sizeof(CodeBlock);
  case MEASURE_CODE:
    measure_code(rest, length / sizeof(Range));
    return 0;
  case ADD_USUAL_CODE:
    if (request->range.start == 0) forget_usual_code();
    add_usual_code(rest, length / sizeof(Bytes));
    return 0;
  case LIST_UNUSUAL_CODE:
    return list_unusual_code(request->range.start, reply, MAILBOX_SIZE / sizeof(Bytes)) * sizeof(Bytes);
  case FIND_POINTERS:
    return sizeof(Pointer) *
           find_pointers(request->range.start, rest, length / sizeof(Range), reply, MAILBOX_SIZE / sizeof(Pointer));
  case PHYSICAL_PAGES:
    return physical_pages(request->range, reply);
  case LIST_EXTENTS:
    return list_extents(reply);
  case LIST_READ_SITES:
    return list_read_sites(request->range.start, reply, MAILBOX_SIZE / sizeof(ReadSite)) * sizeof(ReadSite);
  case LIST_CHANGES:
    return list_changes(request->range.start, reply, MAILBOX_SIZE / sizeof(ChangedRead)) * sizeof(ChangedRead);
  default:
    fail("unknown request");
  }
}

// For a request that comes while another question than the agent's is open.
void consult(Answer request) {
  static _Alignas(8) char reply[MAILBOX_SIZE];
  if (!is_kernel_request(request)) fail("unknown request");
  tell(ASK_REPLY, reply, serve_kernel_request(request, reply));
}
