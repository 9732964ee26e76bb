// SPDX-License-Identifier: GPL-2.0-or-later
// Bytes that grow as needed.
#include <stdlib.h>

#include "base/basics.h"
#include "base/buffer.h"

// Returns where the new bytes are to go.
void *extend_buffer(Buffer *buffer, size_t length) {
  if (buffer->length + length > buffer->room) {
    buffer->bytes = realloc(buffer->bytes, buffer->room = 2 * buffer->room + length);
    if (!buffer->bytes) fail("out of memory");
  }
  buffer->length += length;
  return buffer->bytes + buffer->length - length;
}
