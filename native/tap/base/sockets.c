// SPDX-License-Identifier: GPL-2.0-or-later
// Whole messages over a socket. QEMU ends when the other side has gone.
#include <errno.h>
#include <unistd.h>

#include "base/sockets.h"

void receive(int fd, void *bytes, size_t length) {
  while (length > 0) {
    ssize_t got = read(fd, bytes, length);
    if (got < 0 && errno == EINTR) continue;
    if (got <= 0) _exit(0);
    bytes = (char *)bytes + got;
    length -= got;
  }
}

void transmit(int fd, struct iovec *parts, int count) {
  while (count > 0) {
    ssize_t sent = writev(fd, parts, count);
    if (sent < 0 && errno == EINTR) continue;
    if (sent < 0) _exit(0);
    for (; count > 0 && (size_t)sent >= parts->iov_len; parts++, count--) sent -= parts->iov_len;
    if (count > 0) *parts = (struct iovec){(char *)parts->iov_base + sent, parts->iov_len - sent};
  }
}
