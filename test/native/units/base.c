// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "base/basics.h"
#include "base/buffer.h"
#include "base/sockets.h"
#include "qemu/detour.h"
#include "unit.h"

// A socket that takes and gives three bytes at a time.
static char wire[64];
static size_t written, taken;

ssize_t writev(int fd, const struct iovec *parts, int count) {
  size_t before = written;
  for (const struct iovec *part = parts; part < parts + count; part++) {
    size_t length = least(part->iov_len, before + 3 - written);
    memcpy(wire + written, part->iov_base, length);
    written += length;
  }
  return written - before;
}

ssize_t read(int fd, void *bytes, size_t room) {
  size_t length = least(least(room, 3), written - taken);
  memcpy(bytes, wire + taken, length);
  taken += length;
  return length;
}

TEST(a_value_is_cut_to_each_width) {
  CHECK_EQUAL(cut(UINT64_MAX, 1), 0xff);
  CHECK_EQUAL(cut(0x1122334455667788, 4), 0x55667788);
  CHECK_EQUAL(cut(UINT64_MAX, 8), UINT64_MAX);
}

TEST(a_buffer_keeps_its_bytes_as_it_grows) {
  Buffer buffer = {0};
  for (uint32_t number = 0; number < 5000; number++) *(uint32_t *)extend_buffer(&buffer, sizeof number) = number;
  memset(extend_buffer(&buffer, 1 << 20), 0xff, 1 << 20);
  CHECK_EQUAL(buffer.length, 5000 * sizeof(uint32_t) + (1 << 20));
  for (uint32_t number = 0; number < 5000; number++) CHECK_EQUAL(((uint32_t *)buffer.bytes)[number], number);
}

TEST(a_message_arrives_whole_through_short_writes_and_reads) {
  transmit(0, (struct iovec[]){{"one ", 4}, {"", 0}, {"t", 1}, {"wo three", 9}}, 4);
  char message[14];
  receive(0, message, sizeof message);
  CHECK_EQUAL(written, sizeof message);
  CHECK(strcmp(message, "one two three") == 0);
}

static Detour detour;

static int square(int number) {
  volatile int product = number * number;
  return product;
}

static int one_more(int number) {
  detour_enable(&detour, false);
  int result = square(number) + 1;
  detour_enable(&detour, true);
  return result;
}

TEST(a_detour_takes_direct_calls_and_can_make_the_original_one) {
  CHECK(!detour_start(&detour, NULL, one_more));
  CHECK(detour_start(&detour, square, one_more));
  CHECK_EQUAL(square(3), 10);
  CHECK_EQUAL(square(4), 17);
  detour_enable(&detour, false);
  CHECK_EQUAL(square(3), 9);
}
