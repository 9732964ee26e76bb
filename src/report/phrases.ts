import { handleName, kindOf, movesData } from '../access/access.js';
import { functionOf } from '../access/caller.js';
import type { PlannedLocation } from '../policy/plan.js';
import type { AccessRecord } from '../results/result.js';
import type { VerdictCounts } from '../results/verdict-counts.js';
import { groupBy } from '../support/group.js';
import { columns, counted, figure, hex, oneLine } from '../support/text.js';
import type { TracedHandle } from '../trace/trace.js';
import { LOCATION_STATES, type LocationOutcome, type LocationTotals } from './faulted-locations.js';

const OFFSETS_NAMED = 8;
const FUNCTIONS_NAMED = 4;

/** Foreign text as lines that a terminal shows as they are, and that XML allows. */
export function safeLines(text: string): string[] {
  const lines = text.trimEnd().split(/\r*\n/);
  return text.trim() === '' ? [] : lines.map((line) => line.split('\t').map(safeLine).join('\t'));
}

/** Besides control characters, this escapes what reorders text and what is no character at all. */
export function safeLine(text: string): string {
  return oneLine(text).replace(
    /[\p{Bidi_Control}\p{Surrogate}\ufffe\uffff]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function indent(lines: readonly string[], spaces = 2): string[] {
  return lines.map((line) => line && ' '.repeat(spaces) + line);
}

/** `foo 0, register set 1` */
export function describeHandle(handle: TracedHandle): string {
  return `${safeLine(handle.driver)} ${handle.instance}, ${handleName(handle)}`;
}

/** `0x20` for a register, `0x20-0x2f` for a transfer, and nothing for an interrupt. */
export function describeOffset({ type, offset, size }: PlannedLocation): string {
  if (!movesData(type)) return '';
  return kindOf(type) === 'dma' && size > 1 ? `${hex(offset)}-${hex(offset + size - 1)}` : hex(offset);
}

/** A line an access, in columns. A run of equal accesses, as a poll makes, takes one line. */
export function describeAccesses(accesses: readonly AccessRecord[]): string[] {
  const runs: { cells: string[]; length: number }[] = [];
  for (const { type, handle, offset, size, repcount, value, caller } of accesses) {
    const bytes = counted(size, 'byte') + (repcount > 1 ? ` x ${repcount}` : '');
    const what = movesData(type) ? [hex(offset), bytes, value ?? ''] : ['', '', ''];
    const cells = [type, handleName({ kind: kindOf(type), number: handle }), ...what, safeLine(caller ?? '')];
    const last = runs.at(-1);
    if (last?.cells.join() === cells.join()) last.length++;
    else runs.push({ cells, length: 1 });
  }
  const cellCount = accesses.some(({ caller }) => caller) ? undefined : -1;
  return columns(
    runs.map(({ cells, length }) => [...cells.slice(0, cellCount), length > 1 ? `(${length} times)` : '']),
  );
}

/** The driver's functions that make the accesses at some locations, or nothing where the trace does not tell. */
export function describeCallers(locations: readonly PlannedLocation[]): string {
  const names = new Set(locations.flatMap(({ callers = [] }) => callers.map(functionOf)));
  const rest = names.size - FUNCTIONS_NAMED;
  return (
    safeLine([...names].slice(0, FUNCTIONS_NAMED).join(', ')) + (rest > 0 ? ` and ${figure(rest)} more` : '')
  );
}

/** `2 crash, 1,200 reported` */
export function describeVerdicts(counts: VerdictCounts): string {
  return Object.entries(counts)
    .map(([verdict, count]) => `${figure(count)} ${verdict}`)
    .join(', ');
}

/** `12 of 40 locations faulted, 1 not fired, 27 left out` */
export function describeTotals(totals: LocationTotals): string {
  const others = LOCATION_STATES.filter((state) => state !== 'faulted' && totals[state] > 0);
  return [
    `${figure(totals.faulted)} of ${counted(totals.locations, 'location')} faulted`,
    ...others.map((state) => `${figure(totals[state])} ${state.replace('-', ' ')}`),
  ].join(', ');
}

/** The locations that were not faulted, a line for each cause or cure. */
export function describeGaps(locations: readonly LocationOutcome[]): string[] {
  const gaps = groupBy(
    locations.filter(({ state }) => state !== 'faulted'),
    ({ state, reachedBy }) =>
      state === 'left-out' && reachedBy
        ? `left out, reached by ${safeLine(reachedBy)}`
        : state.replace('-', ' '),
  );
  return [...gaps].map(([why, group]) => {
    const types = [...groupBy(group, ({ type }) => type).values()];
    const callers = describeCallers(group);
    return `${figure(group.length)} ${why}: ${types.map(describeOffsets).join('; ')}${callers && ` (in ${callers})`}`;
  });
}

/** `pio_r 0x20 0x24`, for locations of one type. */
function describeOffsets(locations: readonly [PlannedLocation, ...PlannedLocation[]]): string {
  const [{ type }] = locations;
  const named = locations.slice(0, OFFSETS_NAMED).map(describeOffset);
  const rest = locations.length - named.length;
  return [type, ...named, rest > 0 ? `and ${figure(rest)} more` : ''].join(' ').trimEnd();
}
