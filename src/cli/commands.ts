import { REPORT_FORMATS } from '../report/formats.js';
import type { CommandSpec } from './command.js';
import { oneOf, text, texts, toggle, wholeNumber } from './options.js';

const target = text('FILE: JSON for Linux in QEMU, or a module for the simulator');
const templates = text('DIR: templates that replace the built-in ones');
const coverAttach = toggle('take in attach and configuration too');

const KNOWN_OPTIONS = {
  known: text('FILE: findings that are accepted, and do not fail the run'),
  'write-known': toggle('add every finding to the file of --known'),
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

const KERNEL_OPTIONS = {
  kernel: text("KERNEL: a version of Debian's such as 6.12, host, or an image"),
  'module-dir': text("DIR: that kernel's lib/modules/RELEASE"),
  'debug-package': toggle("name lines in Debian's own drivers, from a download of about 900 MB"),
};
const jobs = { ...wholeNumber(1, 'N: machines at once; by default one for each core'), alias: 'j' };

const SPECS = {
  check: {
    operands: { name: 'DRIVER|DIR|FILE.ko' },
    summary: 'Find where a Linux PCI driver trusts its device too much',
    letters: ['e'],
    options: {
      target: text('FILE: use this target file'),
      replay: text('TRACE: use a device that answers from this trace'),
      model: text('FILE: use this TypeScript model of the device'),
      blank: toggle('use a blank device, even where QEMU has a model'),
      time: wholeNumber(1, 'SECONDS: how long to spend on faults; by default 300'),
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
  survey: {
    operands: { name: 'PATTERN', many: true, optional: true },
    summary: "Give a kernel's PCI drivers a short check each, on a blank device",
    options: {
      out: text('DIR: where all goes; by default ./survey'),
      jobs,
      shard: text('I/N: only part I of N'),
      resume: toggle('keep the drivers that are done, and check the rest'),
      max: wholeNumber(1, 'N: the most errdefs for each driver; by default 8'),
      time: wholeNumber(1, "SECONDS: how long to spend on each driver's errdefs; by default 3"),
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
    summary: "Run a test directory's errdefs",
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
    summary: 'Print findings and coverage; shards are merged',
    options: {
      format: oneOf(REPORT_FORMATS, 'by default text'),
      ...KNOWN_OPTIONS,
      templates,
    },
    examples: [['th report foo.test.1766000000 --format html > foo.html', 'one self-contained page']],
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
    examples: [['th up --target samples/linux/e1000.json', 'for th_define and th_manage on Linux']],
  },
  down: {
    summary: 'Stop the background harness',
    examples: [['th down', 'its errdefs and machines end with it']],
  },
  doctor: {
    summary: 'Say what is missing, and what installs it',
    options: { target },
    examples: [['th doctor --target samples/linux/e1000.json', 'check all that this target needs']],
  },
  completion: {
    operands: { name: 'bash|zsh', optional: true },
    summary: 'Print a script that completes th, th_define and th_manage',
    examples: [['source <(th completion bash)', 'for this shell']],
  },
} satisfies Record<string, CommandSpec>;

export type CommandName = keyof typeof SPECS;
export const COMMANDS: Readonly<Record<CommandName, CommandSpec>> = SPECS;
