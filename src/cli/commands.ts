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

const SPECS = {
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
      jobs: { ...wholeNumber(1, 'N: machines at once; by default one for each core'), alias: 'j' },
      shard: text('I/N: only part I of N'),
      resume: toggle('keep the results that still hold, and run the rest'),
      only: texts('SCRIPT[:SUBTEST]: only these; may be repeated'),
      target,
      ...KNOWN_OPTIONS,
      'judge-no-ops': toggle('give a verdict to faults that change nothing, too'),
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
