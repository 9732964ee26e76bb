// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "flow/branches.h"
#include "flow/interpreter.h"
#include "support/machine.h"
#include "unit.h"

enum { ACCUMULATOR = 0, COUNT = 1, STACK = 4 };

// By the number of the read.
static Change changes[3];

static void trace_nothing(uint64_t base, uint64_t displacement, unsigned size, Value *value) {}

static void keep_change(const Change *change, void *unused) { changes[change->read] = *change; }

// %eax holds read 1 and %ecx read 2, which both gave `answer`. Each instruction's length comes before it.
static void run(uint64_t answer, const char *code) {
  start_machine();
  reset_interpreter(trace_nothing);
  set_read(&register_values[ACCUMULATOR], answer, 4, 1);
  set_read(&register_values[COUNT], answer, 4, 2);
  set_plain(&register_values[STACK], DIRECT_MAP + 0x1000);
  for (uint64_t at = 0; code[at]; at += code[at] + 1) {
    uint8_t bytes[3 * LONGEST_INSTRUCTION] = {0};
    memcpy(bytes, code + at + 1, code[at]);
    Instruction instruction = decode(bytes, at + code[at]);
    interpret(&instruction, 0x100 + at, NULL);
  }
  for_each_change(keep_change, NULL);
}

#define CHECK_CHANGE(read, wanted_mask, wanted_value) \
  CHECK_EQUAL(changes[read].mask, wanted_mask);       \
  CHECK_EQUAL(changes[read].value, wanted_value)
#define IF_EQUAL "\2\x74\x00"

TEST(a_field_is_followed_through_a_shift_and_a_mask) {
  run(0, "\3\xc1\xe8\x0c\3\x83\xe0\x0f\3\x83\xf8\x09" IF_EQUAL); // shr $12, %eax; and $15, %eax; cmp $9, %eax
  CHECK_CHANGE(1, 0xf000, 0x9000);
}

TEST(a_bit_that_is_set_is_to_be_cleared) {
  run(0x2000, "\3\xf6\xc4\x20" IF_EQUAL); // test $0x20, %ah
  CHECK_CHANGE(1, 0x2000, 0);
}

TEST(swapped_and_inverted_bytes_are_put_back) {
  run(0, "\2\x0f\xc8\2\xf7\xd0\5\x3d\x44\x33\x22\x11" IF_EQUAL); // bswap %eax; not %eax; cmp $0x11223344, %eax
  CHECK_CHANGE(1, 0xffffffff, 0xbbccddee);
}

TEST(two_reads_make_one_value_of_64_bits) {
  // shl $32, %rcx; or %rcx, %rax; movabs $0x100000002, %rdx; cmp %rdx, %rax
  run(0, "\4\x48\xc1\xe1\x20\3\x48\x09\xc8\12\x48\xba\2\0\0\0\1\0\0\0\3\x48\x39\xd0" IF_EQUAL);
  CHECK_CHANGE(1, 0xffffffff, 2);
  CHECK_CHANGE(2, 0xffffffff, 1);
}

TEST(a_range_is_entered) {
  run(0, "\3\x8d\x50\xe0\3\x83\xfa\x05\2\x77\x00"); // lea -0x20(%rax), %edx; cmp $5, %edx; ja
  CHECK_CHANGE(1, 0xffffffff, 0x25);
}

TEST(a_value_survives_the_stack) {
  run(0, "\1\x50\2\x31\xc0\1\x5b\4\x0f\xba\xe3\x11\2\x72\x00"); // push %rax; xor %eax, %eax; pop %rbx; bt $17, %ebx; jc
  CHECK_CHANGE(1, 1 << 17, 1 << 17);
}

TEST(a_register_that_is_overwritten_is_forgotten) {
  run(0, "\5\xb8\0\0\0\0\2\x85\xc0" IF_EQUAL); // mov $0, %eax; test %eax, %eax
  CHECK_CHANGE(1, 0, 0);
}
