// SPDX-License-Identifier: GPL-2.0-or-later
// The conversation with the harness, whose other half is src/targets/qemu/tap/wire.ts.
// The tap asks, and the whole machine stands still while the harness sends commands and then an answer.
#pragma once
#include <stdint.h>

enum { PAGE = 4096, BARS = 6, CONFIG_SIZE = 256, MAILBOX_SIZE = 1 << 18 };

// Those after KERNEL_CALL are only in the log of device-log.c.
typedef enum {
  PIO_R, PIO_W, DMA_R, DMA_W, INTR, KERNEL_CALL, CONFIG_R, CONFIG_W, ANSWER, REWIND, DOORBELL, STRAY
} AccessType;

// Where a snapshot is kept. The image is a file, and the rest are in memory.
typedef enum { IMAGE, LIBRARIES, CHECKPOINT, FIRST_WAYPOINT, SLOTS = FIRST_WAYPOINT + 32 } Slot;

typedef enum { LOG_OFF, LOG_RECORD, LOG_REVISE, LOG_COMPARE } LogMode;

// What a DMA handle is made of.
typedef enum { UNMAPPED_PAGE, COHERENT, STREAMING } Memory;

typedef struct {
  uint8_t type;
  uint8_t continues; // a later piece of a transfer
  uint16_t size;
  uint32_t handle;
  uint64_t offset, value;
  int64_t time;
  uint64_t instruction, return_address; // of the driver's own access
  uint32_t handle_length, memory;       // of a DMA handle
} Access;

typedef enum {
  ASK_STOPPED,   // Device -> one byte: whether to run on
  ASK_AGENT,     // the agent's reply -> its next request
  ASK_CONSOLE,   // a line -> nothing
  ASK_ALARM,     // nothing -> nothing
  ASK_BATCH,     // nothing -> nothing; also the sign of life from a busy guest
  ASK_REGISTER,  // Access -> the value, or nothing to drop a write
  ASK_TRANSFER,  // Access and bytes -> the bytes
  ASK_INTERRUPT, // Access -> Fate
  ASK_REPLY,     // to DO_CONSULT; it takes no answer, and the question before it is still open
  ASK_SPIN,      // the index of a site that a learning device is read from again and again -> nothing
  ASK_CALL,      // Access -> Fate: a call that is lost fails, and an extra interrupt follows it
} QuestionKind;

// Then come a uint64_t for each rule (the accesses that it settled, with the top bit set if it changed one),
// the accesses, and the body.
typedef struct {
  uint32_t length, kind;
  int64_t time;
  uint64_t activity; // register accesses and interrupts since the checkpoint
  uint64_t raised;   // the device's own interrupts since then
  uint16_t vectors;  // the interrupts that the driver has set up
  uint16_t rules;
  uint16_t accesses;
  uint16_t is_in_step; // with the device's log
  uint64_t reader, read_offset; // the driver's instruction that has just read faulted DMA data, or 0
} Question;

typedef enum {
  DO_ANSWER,
  DO_WATCH,   // uint32_t of WATCH_ flags
  DO_RULES,   // Rule[]
  DO_ALARM,   // int64_t, in guest time
  DO_NMI,
  DO_STOP,
  DO_SAVE,    // a byte for the Slot, and for the image a path
  DO_RESTORE, // likewise
  DO_UNPLUG,
  DO_IDENTIFY, // Identity, for a stand-in that Linux has yet to find
  DO_PLUG_IN,  // Linux has found it, and has placed its BARs
  DO_REPLAY,   // more Event[], or nothing to forget them all
  DO_REWIND,   // the driver is about to attach
  DO_REPLACE_DEVICE, // its words for -device
  DO_DEVICE_LOG,     // a byte for the LogMode
  DO_CONSULT,        // a request of kernel-requests.c
  DO_DEVICE_RULES,   // see stand-in/device-rules.h
} CommandKind;

typedef struct {
  uint32_t length, kind;
} Command;

enum { WATCH_LOG = 1, WATCH_DMA = 2, WATCH_RENUMBER = 4, WATCH_LIFTED = 8, WATCH_CALLS = 16 };

// The next `budget` accesses in range become `(value & keep) ^ flip`. The one after is a question.
typedef struct {
  uint16_t types, drops;
  int32_t handle;
  uint64_t start, end, budget, keep, flip;
} Rule;

typedef struct {
  uint64_t lost, delay, extra;
} Fate;

typedef struct {
  uint64_t bar_sizes[BARS];
  uint8_t is_saved; // whether a snapshot holds the state of its model
  uint8_t is_spoilt; // whether the last restore found damage that only a new QEMU is rid of
  uint8_t has_uncovered_bar, unused[5];
  uint8_t config[CONFIG_SIZE];
} Device;

typedef struct {
  uint64_t bar_sizes[BARS];
  uint8_t config[CONFIG_SIZE], writable[CONFIG_SIZE];
} Identity;

// What a replayed device does at the nth access with this key. Events come sorted by key and nth.
typedef struct {
  uint64_t key; // the offset, and above it the size, the BAR and whether it is a write
  uint32_t nth;
  int32_t vector; // the interrupt to raise `value` nanoseconds later, or -1 to answer with `value`
  uint64_t value;
} Event;
