import { HANDLE_KINDS } from '../../access/access.js';
import type { UntakenBranch } from '../../access/branch.js';
import { InputError } from '../../support/errors.js';
import { appended } from '../../support/group.js';
import { findCommand, findStored, type RelativePaths } from '../../support/stored-paths.js';
import { hex } from '../../support/text.js';
import { LIMITS, tooManyHandles } from '../limits.js';
import { shown } from '../reading.js';
import { needsFormat3, type TracedHandle, type TraceInfo } from '../trace.js';
import {
  amount,
  choice,
  decode,
  encode,
  flag,
  formatPairs,
  ifKnown,
  known,
  Pairs,
  wordsOf,
} from './info-words.js';
import { formatPci, readPciLine } from './pci-lines.js';

/**
 * In version 2, paths count from the file, a name may have an apostrophe before it, and there may be no rows.
 * In version 3, a DMA handle on Linux is an allocation or a mapping of the driver's, and no longer a page,
 * and there may be calls and a first errdef.
 */
const VERSION = 3;

/** The `# key: value` lines of one of our files. */
export interface Head {
  readonly version: number;
  readonly info: TraceInfo;
  readonly fallbacks: Record<string, string>;
}

function formatHandle(handle: TracedHandle): string {
  return formatPairs({
    driver: encode(handle.driver),
    instance: handle.instance,
    kind: handle.kind,
    number: handle.number,
    length: ifKnown(handle.length, hex),
    address: ifKnown(handle.address, hex),
    mapping: handle.mapping,
    memory: handle.memory,
    stepping: handle.stepping?.map(hex).join('+'),
    'log-size': handle.logSize,
    missed: handle.missed,
  });
}

function formatBranch({ place, time, bits }: UntakenBranch): string {
  return formatPairs({ place: encode(place), time: time.toFixed(9), bits: hex(bits) });
}

function parseBranch(text: string): UntakenBranch {
  const pairs = new Pairs('branch', text);
  const bits = pairs.required('bits');
  if (!/^0x[\da-f]{1,16}$/i.test(bits))
    throw new InputError(
      `bits ${shown(bits)} is no hexadecimal number of 64 bits; correct or delete the line`,
    );
  return {
    place: decode(pairs.required('place')),
    time: amount('time', pairs.required('time')),
    bits: BigInt(bits),
  };
}

/** The `# key: value` lines on top of a trace. It gets the oldest version that can hold it, for earlier releases. */
export function formatInfo(info: TraceInfo, paths: RelativePaths, rowsNeedVersion2: boolean): string[] {
  const target = ifKnown(info.target, (file) => paths.to(file));
  const fixup = ifKnown(info.fixup, (command) => paths.toCommand(command));
  const earlier = paths.isUsed || rowsNeedVersion2 ? 2 : 1;
  const fields = known({
    format: `th-trace ${needsFormat3(info) ? VERSION : earlier}`,
    origin: ifKnown(info.origin, encode),
    target: ifKnown(target, encode),
    'device-path': ifKnown(info.devicePath, encode),
    fixup: fixup?.map(encode).join(' '),
    'cover-attach': info.coverAttach,
    'handle-checks': info.handleChecks,
    duration: info.duration,
    under: info.under?.split(' ').map(encode).join(' '),
    workload: info.workload?.join(' '),
    failure: info.failure?.split(' ').map(encode).join(' '),
  });
  const fallbacks = Object.entries(paths.fallbacks).map((pair) => ['fallback', pair.map(encode).join(' ')]);
  const handles = info.handles.map((handle) => ['handle', formatHandle(handle)]);
  const branches = (info.branches ?? []).map((branch) => ['branch', formatBranch(branch)]);
  return [...fields, ...fallbacks, ...formatPci(info.pci ?? {}), ...handles, ...branches].map(
    ([key, value]) => `# ${key}: ${value}`.trimEnd(),
  );
}

function parseHandle(text: string): TracedHandle {
  const pairs = new Pairs('handle', text);
  const details = known<unknown>({
    length: pairs.optional('length', amount),
    address: pairs.optional('address', amount),
    mapping: pairs.optional('mapping', (key, word) => choice(key, word, ['read', 'write', 'both'])),
    memory: pairs.optional('memory', (key, word) => choice(key, word, ['coherent', 'streaming'])),
    stepping: pairs.optional('stepping', (key, list) =>
      (list.match(/[^+]+/g) ?? []).map((word) => amount(key, word)),
    ),
    logSize: pairs.optional('log-size', amount),
    missed: pairs.optional('missed', amount),
  });
  return {
    driver: decode(pairs.required('driver')),
    instance: amount('instance', pairs.required('instance')),
    kind: choice('kind', pairs.required('kind'), HANDLE_KINDS),
    number: amount('number', pairs.required('number')),
    ...Object.fromEntries(details),
  };
}

/** A spreadsheet pads the line with empty cells, and may quote it. */
const INFO_LINE = /^"?#\s*([a-z-]+):(.*)$/is;

function splitInfoLine(line: string): [key: string, value: string] {
  const [, key = '', rest = ''] = INFO_LINE.exec(line) ?? [];
  let end = rest.length;
  while (/[\s,;|"]/.test(rest.charAt(end - 1))) end--;
  return [key.toLowerCase(), rest.slice(0, end).trim()];
}

/** An empty head, if this is the line that states a trace's version. A version that we cannot read is refused. */
export function parseFormatLine(line: string): Head | undefined {
  const [key, value] = splitInfoLine(line);
  const [name, version = ''] = wordsOf(value.toLowerCase());
  if (key !== 'format' || name !== 'th-trace') return undefined;
  if (amount('the format version', version) <= VERSION)
    return { version: Number(version), info: { handles: [] }, fallbacks: {} };
  throw new InputError(
    `this trace has format version ${version}, and this th reads up to version ${VERSION}; upgrade th-harness`,
  );
}

/** Adds what a `# key: value` line says. Any other line is a comment. */
export function readInfoLine(line: string, { info, fallbacks }: Head): void {
  const [key, value] = splitInfoLine(line);
  if (key === 'target') info.target = decode(value);
  else if (key === 'device-path') info.devicePath = decode(value);
  else if (key === 'fixup') info.fixup = wordsOf(value).map(decode);
  else if (key === 'cover-attach') info.coverAttach = flag(key, value);
  else if (key === 'handle-checks') info.handleChecks = flag(key, value);
  else if (key === 'duration') info.duration = amount(key, value);
  else if (key === 'workload' && /^[\d.]+ [\d.]+$/.test(value)) {
    const [start = 0, end = 0] = wordsOf(value).map((word) => amount(key, word));
    info.workload = [start, end];
  } else if (key === 'handle') info.handles.push(parseHandle(value));
  // Earlier releases took any other line for a comment, so one in other words stays that.
  else if (key === 'branch' && value.startsWith('place='))
    info.branches = appended(info.branches ?? [], parseBranch(value));
  else if (key === 'failure') info.failure = wordsOf(value).map(decode).join(' ');
  else if (key === 'under') info.under = wordsOf(value).map(decode).join(' ');
  else if (key === 'fallback') Object.assign(fallbacks, Object.fromEntries([wordsOf(value).map(decode)]));
  else if (key === 'origin') info.origin = decode(value);
  else if (key.startsWith('pci')) info.pci = readPciLine(key, value, info.pci);
  if (info.handles.length > LIMITS.handles) throw tooManyHandles();
}

/** Makes the head's paths absolute. Without a `fallback` line they count from where the user stands, and stay. */
export function findPaths({ info, fallbacks }: Head, directory: string | undefined): void {
  if (Object.keys(fallbacks).length === 0) return;
  if (info.target) info.target = findStored(info.target, directory, fallbacks);
  if (info.fixup) info.fixup = findCommand(info.fixup, directory, fallbacks);
}
