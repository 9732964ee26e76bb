// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once
#include <stddef.h>
#include <sys/uio.h>

void receive(int fd, void *bytes, size_t length);
void transmit(int fd, struct iovec *parts, int count);
