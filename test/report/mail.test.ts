import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { renderReport } from '../../src/report/render.js';
import { wrapCommand, wrapText } from '../../src/report/wrap.js';
import { quoteAll } from '../../src/support/shell.js';
import { hostileSuite, result, suite } from './made-up.js';

const platform = { kernel: 'Linux 6.1.0', device: "PCI 10ec:8139, QEMU's rtl8139" };
const at = (name, line, text) => ({
  name: `${name}+0x10`,
  source: { file: 'drivers/foo.c', line, excerpt: { firstLine: line, lines: [text] } },
});
const mailOf = (suites, finding) => renderReport(suites, 'mail', { finding });

test('a mail has the kernel, the device, the fault, both lines, the stack and the command', () => {
  const crash = result('crash', {
    platform,
    version: '0.3.0',
    faultedAt: at('foo_read', 7, 'slot = readl(regs);'),
    failedAt: at('foo_intr', 31, 'ring[slot]->done = 1;'),
  });
  expect(mailOf([suite([result('outage'), crash])])).toBe(`Subject: foo: crash in foo_intr

The foo driver crashes or trips a check when offset 0x10 of BAR 0 reads
as 0x41 instead of 0x40.

Kernel: Linux 6.1.0
Device: PCI 10ec:8139, QEMU's rtl8139

Read at drivers/foo.c:7 in foo_read:

  > 7  slot = readl(regs);

Failed at drivers/foo.c:31 in foo_intr:

  > 31  ring[slot]->done = 1;

What happened:

  RangeError: index 65
      at foo_intr

Found by fault injection with th-harness 0.3.0. Given its test
directory, this repeats it:

th run foo.test.1 --only foo.0:2

The fault, as th_define takes it:

  -n foo -i 0 -r 0 -l 0x10 4 -a pio_r -c 0 1 -o XOR 0x1
`);
});

test.each([
  [
    { type: 'dma_w' },
    'when a write to offset 0x10 of DMA buffer 0 reaches the device as 0x41 instead of 0x40.',
  ],
  [{ counts: '0 0x7fffffff' }, 'and the fault recurs at every later access.'],
  [{ errdef: '-n foo -a pio_r -o UNPLUG' }, 'when the device disappears at a read of offset 0x10'],
  [{ type: 'intr' }, 'after this fault of interrupt 0: lost.'],
  [{ subtest: 0, errdef: '' }, 'on the device below, with no fault injected.'],
  [{ detail: 'CPU: 0 Comm: sh Tainted: G  OE  6.1.0-9 #1' }, 'Kernel: Linux 6.1.0-9 #1 Device: not recorded'],
])('%j is put in words', (more, words) => {
  expect(mailOf([suite([result('hang', more)])]).replaceAll('\n', ' ')).toContain(words);
});

test("a finding is chosen by its title, or by the text report's number", () => {
  const suites = [
    suite([result('crash'), result('leak')]),
    suite([result('hang')], undefined, { name: 'foo.test.2' }),
  ];
  expect(renderReport(suites, 'text')).toContain('3. hang: hang in foo_intr');
  for (const finding of ['3', 'hang: hang in foo_intr', 'hang in'])
    expect(mailOf(suites, finding)).toContain('th run foo.test.2 ');
  expect(() => mailOf(suites, 'foo_intr')).toThrow(/fits several findings.*\n {2}1\. crash/);
  expect(() => mailOf(suites, '4')).toThrow('fits no finding');
  expect(mailOf([suite([result('reported')])])).toBe('There is no finding to report.\n');
});

test('no text makes a line wider than 72 columns, or moves the cursor', () => {
  for (const made of [hostileSuite(), hostileSuite(`\t${'x'.repeat(200)} é\x1b[2J`)]) {
    const lines = mailOf([made]).split('\n');
    expect(lines.filter((line) => [...line].length > 72 || /\p{Cc}/u.test(line))).toEqual([]);
  }
});

test('wrapping loses nothing but blanks', () => {
  const squeezed = (text) => text.replace(/\s/g, '');
  fc.assert(
    fc.property(
      fc.string({ unit: fc.constantFrom(' ', '\t', 'a', 'long-word', '𝑥'), maxLength: 60, size: 'max' }),
      (text) => {
        const lines = wrapText(text, 20, '  ');
        expect(squeezed(lines.join(''))).toBe(squeezed(text));
        expect(lines.filter((line) => [...line].length > 20)).toEqual([]);
      },
    ),
  );
});

test('a shell reads a wrapped command as the same words', () => {
  const words = ['short', `${'deep/'.repeat(30)}it's $HOME`, '', 'x'.repeat(69), 'y'.repeat(70), 'last'];
  const lines = wrapCommand(quoteAll(['printf', '%s,', ...words]), 72);
  expect(lines.filter((line) => line.length > 72)).toEqual([]);
  expect(execFileSync('sh', ['-c', lines.join('\n')], { encoding: 'utf8' })).toBe(`${words.join(',')},`);
});
