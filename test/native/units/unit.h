// SPDX-License-Identifier: GPL-2.0-or-later
// A file in this folder is a program that tests some parts of the tap. What it defines takes the place of the tap's
// own or of QEMU's. Each case runs in a process of its own, so it starts with the tap's variables as they are at first.
#pragma once
#include <stdbool.h>
#include <stdint.h>

// A case that must return.
#define TEST(name) FAILS(name, "")

// A case in which the tap must give up with this message.
#define FAILS(name, message)                                                                    \
  static void name(void);                                                                       \
  __attribute__((constructor)) static void add_##name(void) { add_case(#name, name, message); } \
  static void name(void)

#define CHECK(condition) check_equal((bool)(condition), true, #condition, __LINE__)
#define CHECK_EQUAL(found, wanted) check_equal(found, wanted, #found, __LINE__)

void add_case(const char *name, void (*run)(void), const char *message);
void check_equal(uint64_t found, uint64_t wanted, const char *what, int line);
