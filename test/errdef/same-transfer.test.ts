import { expect, test } from 'vitest';
import { TransferFinder } from '../../src/errdef/same-transfer.js';
import { formatErrdef, parseErrdef } from '../../src/flags/errdef-line.js';

const PAGE = { length: 0x1000 };
const RING = { length: 0x100, memory: 'coherent' };
const BUFFER = { length: 0x600, memory: 'streaming' };
const register = (offset) => ({ type: 'pio_w', handle: 0, offset, size: 4, of: {} });
const written = (handle, offset, size, of) => ({ type: 'dma_r', handle, offset, size, of });

function translated(flags, recorded, present) {
  const errdef = parseErrdef(`-n x -a dma_r ${flags}`);
  return formatErrdef(new TransferFinder(recorded, present).translate(errdef));
}
const line = (flags) => formatErrdef(parseErrdef(`-n x -a dma_r ${flags}`));

const packets = (...buffers) =>
  buffers.flatMap((buffer, index) => [register(8), buffer, written(0, 16 * index, 8, RING)]);

test('an errdef on a page goes to the same bytes of the same transfer', () => {
  const recorded = packets(written(2, 0x842, 60, PAGE), written(2, 0x42, 60, PAGE));
  const present = packets(written(7, 0, 60, BUFFER), written(8, 0, 60, BUFFER));
  expect(translated('-r 2 -l 0x48 8 -o XOR 0xff01', recorded, present)).toBe(
    line('-r 8 -l 6 8 -o XOR 0xff01000000000000'),
  );
  // Its range began before the transfer, and now before the handle.
  expect(translated('-r 2 -l 0x840 8 -o EQ 0x70000', recorded, present)).toBe(line('-r 7 -l 0 6 -o EQ 7'));
});

test('the count is that of the present run', () => {
  const recorded = packets(written(2, 0, 60, PAGE), written(3, 0, 60, PAGE));
  const present = packets(written(7, 0, 60, BUFFER), written(7, 0, 60, BUFFER));
  expect(translated('-r 3 -l 0 60', recorded, present)).toBe(line('-r 7 -l 0 60 -c 1 1'));
});

test('one more mapping before it moves an errdef to the next handle', () => {
  const recorded = [register(0), written(1, 0, 16, RING)];
  const present = [written(1, 0, 512, BUFFER), register(0), written(2, 0, 16, RING)];
  expect(translated('-r 1 -l 8 8', recorded, present)).toBe(line('-r 2 -l 8 8'));
});

test.each([
  ['that lands where it did', '-r 7 -l 0 8'],
  ['that meets nothing in the trace', '-r 9 -l 0 8'],
  ['whose transfer has no like', '-r 5 -l 0 8'],
  ['on all of every handle', '-c 1 1'],
])('an errdef %s stays as it is', (_, flags) => {
  const present = packets(written(7, 0, 60, BUFFER));
  const recorded = [
    ...present,
    ...Array(12).fill(register(4)),
    written(5, 0, 99, BUFFER),
    ...Array(6).fill(register(4)),
  ];
  expect(translated(flags, recorded, present)).toBe(line(flags));
});
