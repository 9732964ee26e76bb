import { expect, test } from 'vitest';
import { describeDump } from '../../../src/targets/qemu/diagnose/describe-dump.js';
import { HUNG_TASK, OOPS } from '../../../src/targets/qemu/diagnose/dumps.js';
import { frameIn } from '../../../src/targets/qemu/diagnose/stacks.js';
import { Blame } from '../../../src/targets/qemu/guest/blame.js';

/** The guest's functions, each 0x100 bytes long. */
const FUNCTIONS = [
  'core_send [core]',
  'core_wait [core]',
  'core_init [core]',
  'own_hook [own]',
  'own_request [own]',
];
const lineAt = (address) =>
  ` ${FUNCTIONS[address >> 8n].replace(' ', `+0x${(address & 0xffn).toString(16)}/0x100 `)}`;
const symbols = {
  frameOf: (address) => frameIn(lineAt(address)),
  placeOf: (address) => frameIn(lineAt(address)).place,
  isFunctionOf: (module, name) => FUNCTIONS.includes(`${name} [${module}]`),
};
const blameWith = ({ blocks, caller }) =>
  new Blame(
    { listBlocks: async () => blocks },
    () => symbols,
    'own',
    () => ({ caller }),
  );
const dumpOf = (kind, ...addresses) =>
  describeDump(kind, ['what went wrong', ...addresses.map(lineAt)], [], 'own');

test.each([
  ['a hook between its own frames', [0x10n, 0x310n, 0x210n], 'own_hook+0x1', 'core_send'],
  ['the last access', [0x10n, 0x410n], 'core_wait+0x1', 'core_send'],
  ['neither', [0x10n, 0x410n], 'own_request+0x1', 'own_request'],
])(
  'where a library faults and has %s, the blame goes to the right function',
  async (_, stack, caller, culprit) => {
    const { title } = await blameWith({ caller }).forCrash(dumpOf(OOPS, ...stack));
    expect(title).toBe(`kernel oops in ${culprit}`);
  },
);

test.each([
  [990n, 'own_request'],
  [10n, 'core_wait'],
])(
  "a task that a library began to hold at block 1000, with the driver's last at %i, hangs in %s",
  async (lastRan, culprit) => {
    const block = (address, ran) => ({
      address,
      lastInstruction: address + 11n,
      end: address + 16n,
      lastRan: ran,
    });
    const blocks = [block(0x100n, 1000n), block(0x400n, lastRan)];
    expect((await blameWith({ blocks }).forHang(dumpOf(HUNG_TASK, 0x110n), undefined)).title).toBe(
      `hung task in ${culprit}`,
    );
  },
);
