import { describe, expect, test } from 'vitest';
import { externalData, lacksExternalData } from '../support/needs.js';
import { accessesOf, readSource } from './helpers.js';

const readReal = (name, options) => readSource(externalData('traces', name), options);

describe.skipIf(lacksExternalData())('real logs', () => {
  test.each([
    ['vfio-apple-t2.log', { device: '0000:04:00.1' }, { 2: [2866, 54], 4: [1093, 12] }],
    ['vfio-iso-time.log', {}, { 0: [32, 20] }],
    ['mmiotrace-ipu4.txt', {}, { 0: [34, 17] }],
    ['mmiotrace-no-header.txt', {}, { 0: [72, 28] }],
    ['mmiotrace-8139cp.txt', {}, { 1: [644, 47] }],
    ['qemu-ops-8139cp.log', { device: 'rtl8139' }, { 0: [644, 47] }],
    ['illumos-script.txt', {}, { 1: [6, 4] }],
    ['illumos-script-intr.txt', {}, { 0: [40, 1] }],
  ])('%s has its known accesses and locations', async (name, options, expected) => {
    const { trace, warnings } = await readReal(name, { ...options, driver: 'foo' });
    const counts = {};
    for (const { handle, rows } of trace.sites) {
      const [accesses, locations] = counts[handle] ?? [0, 0];
      counts[handle] = [accesses + rows, locations + 1];
    }
    expect(counts).toEqual(expected);
    expect(warnings).toEqual(name.includes('no-header') ? [expect.stringContaining('is a guess')] : []);
  });

  test.each([
    ['vfio-config-only.log', /no register accesses.*x-no-mmap=true/],
    ['mmiotrace-header-only.txt', /no accesses/],
    ['qemu-ops-8139cp.log', /--device.*rtl8139 +644 accesses/s],
  ])('%s is refused with its cause', (name, message) => expect(readReal(name)).rejects.toThrow(message));

  test('Linux and QEMU saw the same accesses in the same run', async () => {
    const seen = ({ trace }) =>
      accessesOf(trace).map(({ type, offset, size, value }) => [type, offset, size, value]);
    const fromQemu = await readReal('qemu-ops-8139cp.log', { device: 'rtl8139' });
    expect(seen(fromQemu)).toEqual(seen(await readReal('mmiotrace-8139cp.txt')));
  });
});
