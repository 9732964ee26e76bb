import { movesData } from '../access/access.js';
import type { Cutoffs, HandlePlan, Plan, PlannedLocation } from '../policy/plan.js';
import { describeCutoffs } from '../policy/plan.js';
import { columns, counted, figure, hex } from '../support/text.js';
import { describeCallers, describeHandle, indent, safeLine } from './phrases.js';

const BINS = 6;
const BAR_WIDTH = 30;

/** What `th plan` prints: how a policy classes each handle's locations, and the errdefs that result. */
export function renderPlan(plan: Plan): string {
  return `${[...plan.handles.flatMap((handle) => [...handleLines(handle), '']), ...totalLines(plan)].join('\n')}\n`;
}

function handleLines({ handle, accesses, cutoffs, locations, errdefs, dropped }: HandlePlan): string[] {
  const logged = `${counted(accesses, 'access', 'accesses')} at ${counted(locations.length, 'location')}`;
  const made = counted(errdefs, 'errdef') + (dropped > 0 ? ` (${figure(dropped)} dropped)` : '');
  const missed = handle.missed
    ? [`the log was full, and missed ${counted(handle.missed, 'access', 'accesses')}`]
    : [];
  return [
    `${describeHandle(handle)}: ${logged}, ${made}`,
    ...indent([...missed, ...cutoffs.map(cutoffLine), ...histogram(locations), '', ...table(locations)]),
  ];
}

function cutoffLine(cutoffs: Cutoffs): string {
  const { type, min, max } = cutoffs;
  const { rare, common, counts } = describeCutoffs(cutoffs);
  const label = type === undefined ? 'cutoffs' : `${type} cutoffs`;
  const equal = min === max ? '; all counts are equal' : '';
  return `${label}: ${rare}, ${common} (${counts}${equal})`;
}

/** How many locations have each range of counts. The ranges are equal, as the cutoffs are linear. */
function histogram(locations: readonly PlannedLocation[]): string[] {
  const min = locations.reduce((least, { count }) => Math.min(least, count), Infinity);
  const max = locations.reduce((most, { count }) => Math.max(most, count), 0);
  if (min >= max) return [];
  const width = Math.ceil((max - min + 1) / BINS);
  const bins = Array.from({ length: Math.ceil((max - min + 1) / width) }, (_, index) => {
    const low = min + index * width;
    const high = Math.min(low + width - 1, max);
    const label = low === high ? figure(low) : `${figure(low)}-${figure(high)}`;
    return { label, size: locations.filter(({ count }) => count >= low && count <= high).length };
  });
  const scale = Math.min(1, BAR_WIDTH / Math.max(...bins.map(({ size }) => size)));
  const rows = bins.map(({ label, size }) => [
    label,
    `${'#'.repeat(Math.ceil(size * scale))} ${figure(size)}`.trim(),
  ]);
  return ['', ...columns([['count', 'locations'], ...rows])];
}

function table(locations: readonly PlannedLocation[]): string[] {
  const optional = Object.entries({
    'reached by': ({ reachedBy = '' }: PlannedLocation): string => safeLine(reachedBy),
    callers: (location: PlannedLocation): string => describeCallers([location]),
  }).filter(([, cell]) => locations.some(cell));
  const rows = locations.map((location) => {
    const { type, offset, size, count, class: frequency, errdefs } = location;
    return [
      type,
      ...(movesData(type) ? [hex(offset), figure(size)] : ['-', '-']),
      figure(count),
      frequency ?? '-',
      figure(errdefs),
      ...optional.map(([, cell]) => cell(location)),
    ];
  });
  return columns([
    ['type', 'offset', 'size', 'count', 'class', 'errdefs', ...optional.map(([name]) => name)],
    ...rows,
  ]);
}

function totalLines({ policy, handles, errdefs, dropped, thinned }: Plan): string[] {
  const locations = handles.flatMap((handle) => handle.locations);
  const reached = locations.filter((location) => location.errdefs > 0).length;
  const where = `${figure(reached)} of ${counted(locations.length, 'location')} on ${counted(handles.length, 'handle')}`;
  const notes = [
    dropped > 0 &&
      `${figure(dropped)} dropped, which would change nothing or repeat another; --keep-duplicates keeps them`,
    thinned > 0 && `${figure(thinned)} thinned out by --max`,
  ];
  return [
    `-p ${safeLine(policy.join(' '))} gives ${counted(errdefs, 'errdef')} at ${where}`,
    ...indent(notes.filter((note) => note !== false)),
  ];
}
