// Reads what `lspci` prints, with any of -v, -n and -x, as people paste it into mails and bug reports.
import { stripVTControlCharacters } from 'node:util';
import { InputError } from '../../../support/errors.js';
import { readText } from '../../../support/files.js';
import { BAR_COUNT, barOf, type PciBar } from '../../../trace/pci.js';
import { parseSize } from '../settings/stand-in.js';
import { CONFIG_SIZE } from '../tap/wire.js';
import { ROOMY_SIZES } from './bar-layouts.js';
import { BAR_0, HEADER_SIZE, readConfigSpace } from './config-space.js';
import { mergeInfo, type PartialIdentity } from './identity.js';
import { MOST_VECTORS } from './msix.js';

export interface ListedDevice extends PartialIdentity {
  /** `03:00.0` */
  readonly slot: string | undefined;
  /** The driver in use, or else the modules that could be. */
  readonly drivers: readonly string[];
  /** What the text leaves open, and what was taken in its place. */
  readonly doubts: readonly string[];
}

/** A BAR as the text or the hex dump has it. */
interface Region extends Omit<PciBar, 'number' | 'size'> {
  readonly number: number | undefined;
  readonly size: number | undefined;
  readonly address: number;
}

export const LSPCI_CURE = 'save the output of `sudo lspci -nnvvxxx -s SLOT`';

const SLOT = /^((?:[\da-f]{4,8}:)?[\da-f]{2}:[01][\da-f]\.[0-7](?:\/[\da-f:.]+)*)(?: |$)/i;
const LEAD = /^(?:[ >|#*+"`]|&gt;)+/;
const END_OF_TITLE = / (?:Subsystem:|Control:|Flags:|DeviceName:|Physical Slot:|Kernel |Region \d|00: \w\w )/;
const DUMP_ROW = /(?<!\S)([\da-f]0):((?: [\da-f]{2}(?![\w:]))+)/gi;
const REGION =
  /(?:Region (\d): )?(?:\[\w+\] )?(Memory|I\/O ports) at (\S+)(?: \(([^()]{0,40})\))?((?: ?\[[^\][]{0,40}\]){0,5})/g;
const NO_VENDOR = 0xffff;

const fromHex = (digits: string | undefined): number | undefined =>
  digits === undefined ? undefined : Number.parseInt(digits, 16);

/** Every device in a saved listing. */
export function readLspci(file: string): ListedDevice[] {
  const devices = paragraphsOf(readText(file)).flatMap((text) => {
    try {
      return deviceIn(text) ?? [];
    } catch (error) {
      throw error instanceof InputError ? InputError.at(file, undefined, error.message) : error;
    }
  });
  if (devices.length > 0) return devices;
  throw InputError.at(file, undefined, `it gives no device's ID, regions or hex dump: ${LSPCI_CURE}`);
}

/** The text of each device as one line, so that it does not matter where a mail program broke it. */
function paragraphsOf(text: string): string[] {
  const isQuotedPrintable = text.includes('[size=3D');
  const plain = isQuotedPrintable
    ? text
        .replace(/=\n/g, '')
        .replace(/=([\dA-F]{2})/g, (_, code) => String.fromCharCode(Number(`0x${code}`)))
    : text;
  const paragraphs: string[][] = [[]];
  for (const raw of stripVTControlCharacters(plain).split('\n')) {
    const line = raw
      .replace(/[\p{Cf}\u00c2]/gu, '')
      .replace(/(?:\s|&nbsp;)+/g, ' ')
      .replace(LEAD, '')
      .trim();
    if (SLOT.test(line)) paragraphs.push([]);
    if (line) paragraphs.at(-1)?.push(line);
  }
  return paragraphs.map((lines) => lines.join(' '));
}

function deviceIn(text: string): ListedDevice | undefined {
  const slot = SLOT.exec(text)?.[1];
  const doubts: string[] = [];
  const dump = dumpIn(text, doubts);
  const dumped = dump && readConfigSpace(dump, []);
  // The regions of a device's virtual functions follow its own, under its capabilities.
  const [own = ''] = text.split('Capabilities:');
  const bars = barsOf(regionsIn(own), dump ? regionsInDump(dump) : [], doubts);
  const titled = slot ? idsInTitle(text.slice(slot.length + 1)) : {};
  // A virtual function has its IDs from its parent, and reads as all ones itself.
  const ids = mergeInfo(
    dumped?.vendor === NO_VENDOR ? { vendor: titled.vendor, device: titled.device } : dumped,
  );
  const info = mergeInfo(ids, dumped && { ...dumped, vendor: undefined, device: undefined }, titled);
  if (!dump && bars.length === 0 && info.vendor === undefined) return undefined;

  if (titled.vendor !== undefined && (titled.vendor !== info.vendor || titled.device !== info.device))
    doubts.push('its first line and its hex dump give different IDs, so those of the dump are taken');
  if (info.vendor === undefined) doubts.push("it gives no ID, so that is one of the driver's; -nn prints it");
  if (bars.length === 0) doubts.push('it gives no BAR, so those are guesses; -vv prints them');
  // Without root, lspci shows only the header.
  const config = dump?.length === CONFIG_SIZE ? info.config : undefined;
  const drivers =
    /Kernel (?:driver in use|modules): ([\w-]+(?:, [\w-]+)*)/.exec(text)?.[1]?.split(', ') ?? [];
  const interrupts = config ? {} : interruptsIn(text, bars, doubts);
  return { ...info, ...interrupts, bars: bars.length > 0 ? bars : undefined, config, slot, drivers, doubts };
}

/** `Ethernet controller [0200]: Name [10ec:8139] (rev 20)`, `0200: 10ec:8139` or `Name: Device 10ec:8139`. */
function idsInTitle(text: string): PartialIdentity {
  const [title = ''] = text.split(END_OF_TITLE, 1);
  const [subsystem = ''] = text.split(' Subsystem: ')[1]?.split(END_OF_TITLE, 1) ?? [];
  const pairIn = (words: string): (number | undefined)[] =>
    /(?<![\w:])([\da-f]{4}):([\da-f]{4})(?![\w:])/i.exec(words)?.slice(1).map(fromHex) ?? [];
  const [vendor, device = fromHex(/\bDevice ([\da-f]{4})(?![\w:])/.exec(title)?.[1])] = pairIn(title);
  const [subsystemVendor, subsystemDevice] = pairIn(subsystem);
  const classDigits = /(?:^|^Class |\[)([\da-f]{4})\]?: /i.exec(title)?.[1];
  const programming = /\(prog-if ([\da-f]{2})/i.exec(title)?.[1] ?? '00';
  return {
    vendor: vendor === NO_VENDOR ? undefined : vendor,
    device: vendor === NO_VENDOR ? undefined : device,
    subsystemVendor,
    subsystemDevice,
    class: fromHex(classDigits && classDigits + programming),
    revision: fromHex(/\(rev ([\da-f]{2})\)/i.exec(title)?.[1]) ?? 0,
  };
}

/** All of the configuration space, or its header, or nothing. */
function dumpIn(text: string, doubts: string[]): Buffer | undefined {
  const rows = new Map<number, Buffer>();
  for (const [, at = '', digits = ''] of text.matchAll(DUMP_ROW)) {
    const row = Buffer.from(digits.replaceAll(' ', ''), 'hex').subarray(0, 16);
    const offset = Number.parseInt(at, 16);
    if (row.length === 16 && rows.get(offset)?.equals(row) === false)
      throw new InputError(`one device has two different rows ${at}: keep the line that begins each device`);
    if (row.length === 16) rows.set(offset, row);
  }
  let length = 0;
  while (rows.has(length)) length += 16;
  const kept = length === CONFIG_SIZE ? length : length >= HEADER_SIZE ? HEADER_SIZE : 0;
  if (16 * rows.size > kept) {
    const used = kept ? 'only its first four rows are used' : 'it is not used';
    doubts.push(
      `row ${length.toString(16).padStart(2, '0')} of its hex dump is missing or damaged, so ${used}`,
    );
  }
  const bytes = Array.from({ length: kept / 16 }, (_, row) => rows.get(16 * row) ?? Buffer.alloc(16));
  return kept ? Buffer.concat(bytes) : undefined;
}

function regionsIn(text: string): Region[] {
  return [...text.matchAll(REGION)].map(([, number, space, address, traits = '', marks = '']) => {
    const size = /\[size=(\d{1,10}[KMGT]?)\]/.exec(marks)?.[1];
    const isPrefetchable = /(?<!non- ?)prefetchable/.test(traits);
    const flags = space === 'Memory' ? 4 * Number(/64- ?bit/.test(traits)) + 8 * Number(isPrefetchable) : 1;
    return {
      ...barOf(0, flags, 0),
      number: fromHex(number),
      size: (size && parseSize(size)) || undefined,
      address: fromHex(address) || 0,
    };
  });
}

function regionsInDump(dump: Buffer): Region[] {
  const regions: Region[] = [];
  for (let number = 0; number < BAR_COUNT; number++) {
    const word = dump.readUInt32LE(BAR_0 + 4 * number);
    if (word === 0 || word === 0xffff_ffff) continue;
    const bar = barOf(number, word % 16, 0);
    const upper = bar.kind === 'mem64' ? dump.readUInt32LE(BAR_0 + 4 * ++number) : 0;
    const address = upper * 2 ** 32 + word - (word % (bar.kind === 'io' ? 4 : 16));
    regions.push({ ...bar, size: undefined, address });
  }
  return regions;
}

/** One -v prints no numbers, and -x alone no sizes. */
function barsOf(listed: readonly Region[], dumped: readonly Region[], doubts: string[]): PciBar[] {
  const bars: PciBar[] = [];
  const [unnumbered, unsized]: [number[], number[]] = [[], []];
  const add = (number: number, { kind, size, prefetchable, address }: Region): void => {
    if (number + Number(kind === 'mem64') >= BAR_COUNT)
      throw new InputError(
        'a device has more regions than its six BARs hold: keep the line that begins each',
      );
    if (bars.some((bar) => bar.number === number))
      throw new InputError(`one device has two regions ${number}: keep the line that begins each device`);
    if (size === undefined) unsized.push(number);
    const bar = { number, kind, size: size ?? largestAt(address, ROOMY_SIZES[kind]) };
    bars.push(prefetchable ? { ...bar, prefetchable } : bar);
  };
  for (const [index, region] of listed.entries()) {
    const twin =
      dumped.find(({ address, kind }) => address > 0 && address === region.address && kind === region.kind) ??
      (dumped.length === listed.length ? dumped[index] : undefined);
    const last = bars.at(-1);
    const next = last ? last.number + (last.kind === 'mem64' ? 2 : 1) : 0;
    if ((region.number ?? twin) === undefined) unnumbered.push(next);
    add(region.number ?? twin?.number ?? next, region);
  }
  for (const region of dumped) {
    const { number = 0 } = region;
    if (!bars.some((bar) => bar.number === number)) add(number, region);
  }
  if (unnumbered.length > 0)
    doubts.push(`its regions have no numbers, so they are taken as ${named(unnumbered)}; -vv prints them`);
  if (unsized.length > 0)
    doubts.push(`it gives no size for ${named(unsized)}, so that is a guess from the address; -vv prints it`);
  return bars.sort((a, b) => a.number - b.number);
}

const named = (numbers: readonly number[]): string => numbers.map((number) => `BAR ${number}`).join(', ');

/** A BAR's address is a multiple of its size. */
function largestAt(address: number, limit: number): number {
  let size = limit;
  while (size > 4 && address % size !== 0) size /= 2;
  return size;
}

/** Nothing where the text lists no capabilities, as without root. */
function interruptsIn(text: string, bars: readonly PciBar[], doubts: string[]): PartialIdentity {
  if (!/Capabilities: \[[\da-f]{2}\]/.test(text)) return {};
  const msi = /\] MSI: (?:\S+ ){1,3}?Count=\d+\/(\d{1,2})\b/.exec(text)?.[1];
  const count = /\] MSI- ?X: (?:\S+ ){1,2}?(?:Count|TabSize)=(\d{1,4})\b/.exec(text)?.[1];
  const [, bar, offset] = /Vector table: BAR=([0-5]) offset=([\da-f]{8})/.exec(text) ?? [];
  const vectors = Math.min(Number(count ?? 0), MOST_VECTORS);
  if (vectors > 0 && bar === undefined && bars.length > 0)
    doubts.push('it does not say where the MSI-X table is, so that is a guess; -vv prints it');
  const place = bar === undefined ? {} : { bar: Number(bar), offset: (fromHex(offset) ?? 0) & 0x7fff_fff8 };
  return { msi: Number(msi ?? 0), msix: vectors > 0 ? { vectors, ...place } : undefined };
}
