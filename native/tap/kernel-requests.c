// SPDX-License-Identifier: GPL-2.0-or-later
// Requests that come as the agent's do, but that the tap serves itself while the guest stands still.
#include <string.h>

#include "kernel.h"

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
  default:
    fail("unknown request");
  }
}
