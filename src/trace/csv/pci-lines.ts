import { InputError } from '../../support/errors.js';
import { hex } from '../../support/text.js';
import { BAR_COUNT, BAR_KINDS, type PciBar, type PciInfo } from '../pci.js';
import { amount, choice, flag, formatPairs, ifKnown, known, Pairs } from './info-words.js';

/** Each ID's name in the line, its member and its bits. */
const IDS = [
  ['vendor', 'vendor', 16],
  ['device', 'device', 16],
  ['subsystem-vendor', 'subsystemVendor', 16],
  ['subsystem-device', 'subsystemDevice', 16],
  ['class', 'class', 24],
  ['revision', 'revision', 8],
] as const;

/** The keys and values of the lines that describe the device. */
export function formatPci(pci: PciInfo): [key: string, value: string][] {
  const ids = formatPairs(Object.fromEntries(IDS.map(([key, member]) => [key, ifKnown(pci[member], hex)])));
  const bars = (pci.bars ?? []).map(({ number, kind, size, prefetchable }): [string, string] => [
    'pci-bar',
    formatPairs({ number, kind, size: hex(size), prefetchable }),
  ]);
  return [...known({ pci: ids || undefined }), ...bars, ...known({ 'pci-config': pci.config })];
}

function below(limit: number, key: string, word: string): number {
  const value = amount(key, word);
  if (Number.isInteger(value) && value < limit) return value;
  throw new InputError(`${key} ${word} is out of range; write a whole number up to ${hex(limit - 1)}`);
}

function parseIds(text: string): PciInfo {
  const pairs = new Pairs('device', text);
  const ids: PciInfo = {};
  for (const [key, member, bits] of IDS) {
    const value = pairs.optional(key, (_, word) => below(2 ** bits, key, word));
    if (value !== undefined) ids[member] = value;
  }
  return ids;
}

function parseBar(text: string): PciBar {
  const pairs = new Pairs('BAR', text);
  const prefetchable = pairs.optional('prefetchable', flag);
  return {
    number: below(BAR_COUNT, 'number', pairs.required('number')),
    kind: choice('kind', pairs.required('kind'), BAR_KINDS),
    size: below(2 ** 53, 'size', pairs.required('size')),
    ...(prefetchable !== undefined && { prefetchable }),
  };
}

function parseConfig(text: string): string {
  if (/^([\da-f]{2}){0,4096}$/i.test(text)) return text.toLowerCase();
  throw new InputError('pci-config is not up to 4,096 pairs of hex digits; correct or delete the line');
}

/** What is known of the device after one more line. Other keys change nothing. */
export function readPciLine(key: string, value: string, pci: PciInfo | undefined): PciInfo | undefined {
  if (key === 'pci') return { ...pci, ...parseIds(value) };
  if (key === 'pci-config') return { ...pci, config: parseConfig(value) };
  if (key !== 'pci-bar') return pci;
  const bar = parseBar(value);
  return { ...pci, bars: [...(pci?.bars ?? []).filter(({ number }) => number !== bar.number), bar] };
}
