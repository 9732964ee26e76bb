import { describe, expect, test } from 'vitest';
import { parseErrdef } from '../../src/flags/errdef-line.js';
import { Injection } from '../../src/injector/injection.js';
import { Injector } from '../../src/injector/injector.js';
import { statusLine } from '../../src/injector/status-line.js';

function inject(...lines) {
  const injections = lines.map((line) =>
    Object.assign(new Injection(parseErrdef(`-n foo ${line}`), () => 1000), { active: true }),
  );
  return { injector: new Injector(injections), injection: injections[0] };
}
const read = (injector, offset = 0, size = 4, handle = 0) =>
  injector.pio('pio_r', handle, offset, size, 0x50n);

describe('registers', () => {
  test('count accesses pass, failcount are faulted, and the rest pass', () => {
    const { injector, injection } = inject('-c 2 2 -o EQ 1');
    expect([1, 2, 3, 4, 5].map(() => read(injector))).toEqual([0x50n, 0x50n, 1n, 1n, 0x50n]);
    expect(injection.isSpent).toBe(true);
  });

  test.each([
    ['EQ -1', 0xffn],
    ['OR 0x103', 0x53n],
    ['AND 0x1f', 0x10n],
    ['XOR 0x11', 0x41n],
  ])('%s is cut to the width', (operation, value) => {
    expect(read(inject(`-o ${operation}`).injector, 0, 1)).toBe(value);
  });

  test('only the first byte decides whether an access is in range', () => {
    const { injector } = inject('-r 1 -l 4 4 -c 0 9');
    const faulted = [2, 4, 7, 8].filter((offset) => read(injector, offset, 4, 1) !== 0x50n);
    expect(faulted).toEqual([4, 7]);
    expect(read(injector, 4, 4, 0)).toBe(0x50n);
  });

  test('NO keeps a write from the device, and does not count reads', () => {
    const { injector } = inject('-o NO');
    expect(read(injector)).toBe(0x50n);
    expect(injector.pio('pio_w', 0, 0, 4, 1n)).toBeUndefined();
  });

  test.each(['pio_r', 'pio_w'])(
    'from an UNPLUG of %s on, reads give all ones and writes go nowhere',
    (type) => {
      const { injector } = inject(`-r 0 -a ${type} -c 1 1 -o UNPLUG`, '-r 3 -o EQ 1');
      const access = () => injector.pio(type, 0, 0, 4, 0x50n);
      expect([access(), injector.isUnplugged]).toEqual([0x50n, false]);
      expect([access(), injector.isUnplugged]).toEqual([type === 'pio_r' ? 0xffff_ffffn : undefined, true]);
      expect([read(injector, 8, 2, 3), injector.pio('pio_w', 3, 8, 2, 1n)]).toEqual([0xffffn, undefined]);
    },
  );

  test.each([
    ['XOR 0', false],
    ['XOR 0x100000000', false],
    ['EQ 0x50', false],
    ['EQ 0x51', true],
  ])('whether %s changed a value of 0x50 is known', (operation, hasChanged) => {
    const { injector, injection } = inject(`-o ${operation}`);
    read(injector);
    expect(injection).toMatchObject({ fault: { real: 0x50n }, hasChanged });
  });

  test('a fault names the caller of its access', () => {
    const { injector, injection } = inject('-c 1 1');
    for (const caller of ['probe+0x4', 'poll+0x10', 'remove+0x8']) {
      injector.observe({ type: 'pio_r', handle: 0, offset: 0, size: 4, repcount: 1, caller }, {});
      read(injector);
    }
    expect(injection.fault.caller).toBe('poll+0x10');
  });

  test('errdefs apply in the order of their definition', () => {
    expect(read(inject('-o EQ 1', '-o XOR 3').injector)).toBe(2n);
    expect(read(inject('-o XOR 3', '-o EQ 1').injector)).toBe(1n);
  });

  test('an errdef counts nothing until it is started', () => {
    const { injector, injection } = inject('-o EQ 1');
    injection.active = false;
    expect(read(injector)).toBe(0x50n);
    expect(injection.failcount).toBe(1);
  });
});

describe('DMA', () => {
  const transfer = (line, offset, length) => {
    const bytes = new Uint8Array(length);
    inject(line).injector.dma('dma_r', 0, offset, bytes);
    return Buffer.from(bytes).toString('hex');
  };

  test('each word within the range is changed', () => {
    expect(transfer('-l 8 16 -o OR 0x0107', 0, 32)).toBe(
      `${'00'.repeat(8)}${'0701000000000000'.repeat(2)}${'00'.repeat(8)}`,
    );
  });

  test('words are aligned to the handle, not to the transfer', () => {
    expect(transfer('-o EQ 0x0807060504030201', 6, 4)).toBe('07080102');
  });

  test('a transfer beside the range is not counted', () => {
    const { injector, injection } = inject('-l 8 8');
    injector.dma('dma_r', 0, 0, new Uint8Array(8));
    injector.dma('dma_r', 0, 16, new Uint8Array(8));
    expect(injection.fault).toBeUndefined();
  });
});

test.each([
  ['-a intr', { lost: true, delayMicroseconds: 0, extra: 0 }],
  ['-o DELAY 9', { lost: false, delayMicroseconds: 9, extra: 0 }],
  ['-o EXTRA 9', { lost: false, delayMicroseconds: 0, extra: 9 }],
])('%s decides the fate of an interrupt', (line, fate) => {
  expect(inject(line).injector.interrupt(0)).toEqual(fate);
});

test('-f fails the faulted handle from the first fault until it is cleared', () => {
  const { injector, injection } = inject('-a pio_r -c 1 1 -f 1');
  const checks = () => [
    injector.failsCheck('pio', 0),
    injector.failsCheck('pio', 1),
    injector.failsCheck('dma', 0),
  ];
  read(injector);
  expect(checks()).toEqual([false, false, false]);
  read(injector);
  expect(checks()).toEqual([true, false, false]);
  injection.accChk = 0;
  expect(checks()).toEqual([false, false, false]);
});

describe('the status line', () => {
  test('ignores reports before the fault, and keeps the worst impact after it', () => {
    const { injector, injection } = inject('-c 0 2');
    injector.notice({ kind: 'report', impact: 'lost', message: 'early' });
    expect(statusLine(injection)).toBe('0:0:0:2:0:0:16:""');
    read(injector);
    injector.notice({ kind: 'report', impact: 'degraded', message: 'a "bad"\nday' });
    injector.notice({ kind: 'report', impact: 'restored', message: 'fine' });
    expect(statusLine(injection)).toBe(`1000:1000:0:1:0:2:-16:"a 'bad'\\nday"`);
  });

  test('shows a crash even after a report or a leak', () => {
    const { injector, injection } = inject('');
    read(injector);
    injector.notice({ kind: 'report', impact: 'lost', message: 'gone' });
    injector.notice({ kind: 'leak', title: 'drip', detail: '' });
    injector.notice({ kind: 'crash', title: 'boom', detail: '' });
    expect(statusLine(injection)).toBe('1000:1000:0:0:0:1:16:"crash: boom"');
  });
});
