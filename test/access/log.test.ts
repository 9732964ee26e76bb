import { expect, test } from 'vitest';
import { AccessLog } from '../../src/access/log.js';
import { logSettingsFrom } from '../../src/flags/log-settings.js';
import { parseFlags } from '../../src/flags/scan.js';

const logOf = (line) => new AccessLog(logSettingsFrom(parseFlags(line.split(' '))));
const access = (type, handle, offset) => ({ type, handle, offset, size: 4, repcount: 1, time: 1 });

function offsetsKept(line, count) {
  const log = logOf(line);
  for (let offset = 0; offset < count; offset++)
    log.add(access('pio_r', 0, offset), { kind: 'pio', number: 0 });
  return log.accesses().map(({ offset }) => offset);
}

test('a full log keeps its first entries, or with -x w its last', () => {
  expect(offsetsKept('-c 3', 5)).toEqual([0, 1, 2]);
  expect(offsetsKept('-c 3 -x w', 5)).toEqual([2, 3, 4]);
  expect(offsetsKept('-a log', 0x5000)).toHaveLength(0x4000);
  expect(offsetsKept('-l 2 2', 5)).toEqual([2, 3]);
});

test.each([
  ['-a log', ['both', 'unseen']],
  ['-a dma', ['both', 'unseen']],
  ['-a dma_r', ['read', 'unseen']],
  ['-a dma_w', ['write']],
  ['-a pio', []],
])('%s selects DMA handles by their mapping, or else by direction', (line, expected) => {
  const mappings = ['read', 'write', 'both', undefined];
  const log = logOf(line);
  for (const [number, mapping] of mappings.entries()) {
    log.add(access(mapping === 'write' ? 'dma_w' : 'dma_r', number, 0), { kind: 'dma', number, mapping });
  }
  expect(log.accesses().map(({ handle }) => mappings[handle] ?? 'unseen')).toEqual(expected);
});

test('-x ~t drops the times', () => {
  const log = logOf('-x ~t');
  log.add(access('pio_r', 0, 0), { kind: 'pio', number: 0 });
  expect(log.accesses()).toEqual([{ ...access('pio_r', 0, 0), time: undefined }]);
});
