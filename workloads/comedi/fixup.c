// SPDX-License-Identifier: MIT
// Reads, writes and configures each subdevice of a Comedi card, and runs a command on those that take one.
#include "../workload.h"

// Linux has had this header since 5.17.
#if __has_include(<linux/comedi.h>)
#include <linux/comedi.h>
#include <poll.h>

enum { MOST_SUBDEVICES = 32, PATIENCE = 1200, RUN_MILLISECONDS = 20, SCANS = 4, NANOSECONDS = 1000000 };
// Each call of COMEDI_CMDTEST mends what one of its five steps has refused.
enum { STEPS_OF_TEST = 5 };

static int card;

static void instruct(unsigned subdevice, unsigned kind, unsigned length, unsigned first) {
  unsigned words[SCANS + 2] = {first, 1};
  ioctl(card, COMEDI_INSN, &(struct comedi_insn){kind, length, words, subdevice});
}

static void configure(unsigned subdevice) {
  // Each with the number of words that it must have.
  static const unsigned settings[][2] = {{INSN_CONFIG_DIO_INPUT, 1},     {INSN_CONFIG_DIO_OUTPUT, 1},
                                         {INSN_CONFIG_DIO_QUERY, 2},     {INSN_CONFIG_FILTER, 2},
                                         {INSN_CONFIG_CHANGE_NOTIFY, 3}, {INSN_CONFIG_DIGITAL_TRIG, 6},
                                         {INSN_CONFIG_SET_CLOCK_SRC, 3}, {INSN_CONFIG_GET_CLOCK_SRC, 3},
                                         {INSN_CONFIG_SET_GATE_SRC, 3},  {INSN_CONFIG_GET_GATE_SRC, 3},
                                         {INSN_CONFIG_SET_ROUTING, 2},   {INSN_CONFIG_GET_ROUTING, 2},
                                         {INSN_CONFIG_ALT_SOURCE, 2},    {INSN_CONFIG_SET_COUNTER_MODE, 2},
                                         {INSN_CONFIG_ARM, 2},           {INSN_CONFIG_GET_COUNTER_STATUS, 3},
                                         {INSN_CONFIG_DISARM, 1},        {INSN_CONFIG_RESET, 1}};
  for (size_t index = 0; index < COUNT(settings); index++) {
    instruct(subdevice, INSN_CONFIG, settings[index][1], settings[index][0]);
  }
}

// Of the triggers that the driver offers, the one that is preferred, or else the first.
static unsigned pick(unsigned offered, unsigned preferred) {
  return offered & preferred ? preferred : offered & -offered;
}

static void run_command(unsigned subdevice, unsigned flags) {
  unsigned channel = 0;
  struct comedi_cmd command = {subdevice, flags, TRIG_ANY, 0, TRIG_ANY, 0, TRIG_ANY, 0, TRIG_ANY, 1, TRIG_ANY};
  command.chanlist = &channel;
  command.chanlist_len = 1;
  ioctl(card, COMEDI_CMDTEST, &command);
  command.start_src = pick(command.start_src, TRIG_NOW);
  command.scan_begin_src = pick(command.scan_begin_src, TRIG_TIMER);
  command.convert_src = pick(command.convert_src, TRIG_TIMER);
  command.scan_end_src = pick(command.scan_end_src, TRIG_COUNT);
  command.stop_src = pick(command.stop_src, TRIG_COUNT);
  command.scan_begin_arg = command.convert_arg = NANOSECONDS;
  command.stop_arg = SCANS;
  for (int step = 0; step < STEPS_OF_TEST && ioctl(card, COMEDI_CMDTEST, &command) > 0;) step++;
  if (ioctl(card, COMEDI_CMD, &command) < 0) return;
  unsigned samples[SCANS] = {0};
  if (flags & CMDF_WRITE) (void)!write(card, samples, sizeof samples);
  instruct(subdevice, INSN_INTTRIG, 1, 0);
  poll(NULL, 0, RUN_MILLISECONDS);
  ioctl(card, COMEDI_POLL, subdevice);
  (void)!read(card, samples, sizeof samples);
  ioctl(card, COMEDI_CANCEL, subdevice);
}

static void use_card(int file) {
  static struct comedi_subdinfo subdevices[MOST_SUBDEVICES];
  struct comedi_devinfo info;
  card = file;
  if (ioctl(card, COMEDI_DEVINFO, &info) < 0 || info.n_subdevs > MOST_SUBDEVICES) return;
  ioctl(card, COMEDI_SUBDINFO, subdevices);
  for (unsigned number = 0; number < info.n_subdevs; number++) {
    unsigned flags = subdevices[number].subd_flags;
    configure(number);
    instruct(number, INSN_WRITE, 1, 1);
    instruct(number, INSN_READ, 1, 0);
    instruct(number, INSN_BITS, 2, 1);
    if (flags & SDF_CMD) run_command(number, flags & SDF_CMD_READ ? 0 : CMDF_WRITE);
  }
}

int main(void) {
  become_workload();
  limit_waits(PATIENCE);
  with_each_file("/dev/comedi0", use_card);
  return 0;
}
#else
int main(void) { return fputs("this host's C headers lack linux/comedi.h\n", stderr) >= 0; }
#endif
