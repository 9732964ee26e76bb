import { REPORT_FORMATS } from '../report/formats.js';
import { ORDERS } from '../suite/settings.js';
import type { CommandSpec } from './command.js';
import { DRIVER_OPTIONS, KERNEL_OPTIONS } from './driver-options.js';
import { oneOf, text, texts, toggle, wholeNumber } from './options.js';

const target = text('FILE: JSON for Linux in QEMU, or a module for the simulator');
const templates = text('DIR: templates that replace the built-in ones');
const coverAttach = toggle('take in attach and configuration too');

const failOn = texts('VERDICT,...: only these give status 1; by default every failure does');

const KNOWN_OPTIONS = {
  known: text('FILE: findings that are accepted, and do not fail the run'),
  'write-known': toggle('add every finding to the file of --known'),
  'fail-on': failOn,
};

const SELECTION_LETTERS = ['n', 'i', 'a', 'r', 'l', 'p', 'o', 'f', 'w', 'C', 'e'] as const;
const SELECTION_OPTIONS = {
  seed: wholeNumber(0, 'N: for the random operands'),
  max: wholeNumber(1, 'N: thin the errdefs evenly to this many'),
  'keep-duplicates': toggle('keep errdefs that change nothing, or repeat another'),
  target,
  device: text('D: which device of a foreign log'),
  base: text('ADDRESS: where the registers start, if the log does not tell'),
  hex: toggle("the trace's numbers are hex without 0x"),
  'size-unit': oneOf(['bits', 'bytes'], "what the trace's sizes count"),
  encoding: text("NAME: the trace's code page"),
};

const jobs = { ...wholeNumber(1, 'N: machines at once; by default one for each core'), alias: 'j' };

const { blank, ...STARTING_POINTS } = DRIVER_OPTIONS;

const SPECS = {
  check: {
    operands: { name: 'DRIVER|DIR|FILE.ko' },
    summary: 'Find where a Linux PCI driver trusts its device too much',
    letters: ['n', 'e'],
    options: {
      ...DRIVER_OPTIONS,
      learn: toggle('have the stand-in learn first, as it does by default where no device is known'),
      time: wholeNumber(1, 'SECONDS: how long to spend on learning and faults; by default 300'),
      out: text('DIR: where the new directory goes'),
      jobs,
      ...KNOWN_OPTIONS,
      ...KERNEL_OPTIONS,
    },
    examples: [
      ['th check e1000', "one of the kernel's drivers"],
      ['th check ./my-driver --replay mmiotrace.txt', 'your own source, on a trace of its hardware'],
    ],
  },
  learn: {
    operands: { name: 'DRIVER|DIR|FILE.ko' },
    summary: 'Search for a device that a Linux PCI driver accepts',
    letters: ['n', 'e'],
    options: {
      ...STARTING_POINTS,
      time: wholeNumber(1, 'SECONDS: how long to search; by default 60'),
      trials: wholeNumber(1, 'N: search for this many trials instead, which gives the same rules each time'),
      seed: wholeNumber(0, 'N: for the guesses'),
      out: text('DIR: where the new directory goes'),
      ...KERNEL_OPTIONS,
    },
    examples: [
      ['th learn igb', 'from a blank device'],
      ['th learn igb --target igb.learn.1766000000/learned.json', 'go on from there'],
    ],
  },
  survey: {
    operands: { name: 'PATTERN', many: true, optional: true },
    summary: "Give a kernel's PCI drivers a short check each, on a device that learns",
    options: {
      out: text('DIR: where all goes; by default ./survey'),
      jobs,
      shard: text('I/N: only part I of N'),
      resume: toggle('keep the drivers that are done, and check the rest'),
      blank: toggle('the quick form: no device learns, and only register reads are faulted'),
      firmware: DRIVER_OPTIONS.firmware,
      max: wholeNumber(1, 'N: the most errdefs for each driver; by default 100, or 8 with --blank'),
      time: wholeNumber(
        1,
        "SECONDS: for each driver's errdefs and learning; by default 20, or 3 with --blank",
      ),
      'fail-on': failOn,
      ...KERNEL_OPTIONS,
    },
    examples: [["th survey 'snd_*'", 'the sound drivers']],
  },
  record: {
    summary: "Log a driver's accesses under its workload",
    letters: ['n', 'i', 'P', 'a', 'r', 'l', 'c', 's', 'x', 'e'],
    options: {
      trace: text('FILE: where the CSV goes; - is standard output'),
      target,
      'cover-attach': coverAttach,
      under: text(
        'ERRDEF: record, and later run every subtest, with this fault in force; give it as --under=…',
      ),
      branches: toggle("find the driver's branches that other answers would turn, for -p branches"),
      'keep-failure': toggle('take a crash or hang with no errdef for a finding, and not for an error'),
    },
    examples: [
      ['th record -n foo -i 0 --trace foo.csv', 'detach and attach, ten times'],
      [
        'th record -n foo -i 0 --cover-attach --trace foo.csv -e samples/foo-fixup.ksh',
        'attach, traffic and detach',
      ],
    ],
  },
  plan: {
    operands: { name: 'TRACE|DIR' },
    summary: 'Show what a policy would select, and write nothing',
    letters: SELECTION_LETTERS,
    options: { ...SELECTION_OPTIONS, json: toggle('print JSON') },
    examples: [['th plan foo.csv -p median fourbyte', 'the 32-bit locations of middling use']],
  },
  generate: {
    operands: { name: 'TRACE|DIR' },
    summary: 'Write a directory of test scripts from a trace, or from an earlier directory',
    letters: SELECTION_LETTERS,
    options: {
      ...SELECTION_OPTIONS,
      out: text('DIR: where the new directory goes'),
      id: wholeNumber(0, 'N: the end of its name; by default the time'),
      order: oneOf(ORDERS, 'how th run takes the errdefs; by default as the scripts hold them'),
      shell: text("PATH: the scripts' interpreter"),
      'cover-attach': coverAttach,
      templates,
    },
    examples: [
      ['th generate foo.csv -p unbiased stuck bits', 'dead registers and flipped bits'],
      ['th generate foo.test.1766000000 -p common', 'the same trace under another policy'],
      ['th generate qemu.log --device rtl8139 -n 8139cp', 'from a log of QEMU'],
    ],
  },
  run: {
    operands: { name: 'DIR' },
    summary: "Run the errdefs of a test directory, or of a check's",
    options: {
      jobs,
      shard: text('I/N: only part I of N'),
      resume: toggle('keep the results that still hold, and run the rest'),
      only: texts('SCRIPT[:SUBTEST]: only these; may be repeated'),
      target,
      ...KNOWN_OPTIONS,
      'judge-no-ops': toggle('give a verdict to faults that change nothing, too'),
      plain: toggle('take no shortcuts: run every subtest from its beginning to its end'),
      quiet: { ...toggle('print the summary alone'), alias: 'q' },
    },
    examples: [
      ['th run foo.test.1766000000 --resume', 'go on after Ctrl-C'],
      ['th run foo.test.1766000000 --only foo.1:12', 'replay one subtest'],
    ],
  },
  report: {
    operands: { name: 'DIR', many: true },
    summary: 'Print the findings, and which locations were faulted; shards are merged',
    options: {
      format: oneOf(REPORT_FORMATS, 'by default text'),
      finding: text('N|TITLE: the one that a mail is about; by default the first'),
      ...KNOWN_OPTIONS,
      templates,
    },
    examples: [
      ['th report foo.test.1766000000 --format html > foo.html', 'one self-contained page'],
      ['th report e1000.check.1766000000 --format mail --finding 2', 'to send to a maintainer'],
    ],
  },
  exec: {
    operands: { name: 'COMMAND', many: true },
    summary: 'Run a workload or command on the target. Flags come before it',
    letters: ['n', 'i', 'P'],
    options: {
      background: toggle('leave it running'),
      'fixup-of': text("SCRIPT: run this test script's fixup hook there"),
    },
    examples: [['th exec -n foo -i 0 traffic 16', 'send 16 frames']],
  },
  up: {
    summary: 'Start the background harness, and keep it until th down',
    options: { target },
    examples: [['th up --target catalogue/e1000.json', 'for th_define and th_manage on Linux']],
  },
  down: {
    summary: 'Stop the background harness',
    examples: [['th down', 'its errdefs and machines end with it']],
  },
  doctor: {
    summary: 'Say what is missing, and what installs it',
    options: { target },
    examples: [['th doctor --target catalogue/e1000.json', 'check all that this target needs']],
  },
  completion: {
    operands: { name: 'bash|zsh', optional: true },
    summary: 'Print a script that completes th, th_define and th_manage',
    examples: [['source <(th completion bash)', 'for this shell']],
  },
} satisfies Record<string, CommandSpec>;

export type CommandName = keyof typeof SPECS;
export const COMMANDS: Readonly<Record<CommandName, CommandSpec>> = SPECS;
