import type { Cutoffs } from '../../policy/plan.js';
import { counted, hex } from '../../support/text.js';
import type { CoveredLocation, HandleCoverage } from '../coverage.js';
import { groupBy } from '../group.js';
import { describeCutoffs, figure } from '../phrases.js';
import { markOfLocation } from './marks.js';

/** A chart has room for this many bars at least, so that a few do not swell to fill it. */
const FEWEST_SLOTS = 24;
const BAR_WIDTH = 0.8;
/** In the order that they are drawn, so that a failure among thousands stays on top. */
const BAR_KINDS = ['unselected', 'selected', 'failed'] as const;
type BarKind = (typeof BAR_KINDS)[number];

/** Access counts by offset, in a box that is `slots` wide and 100 high. */
export interface Chart {
  readonly caption: string;
  readonly slots: number;
  readonly bars: readonly { kind: string; path: string }[];
  /** `top` is the distance from the top of the box. */
  readonly cutoffs: readonly { name: string; label: string; top: number }[];
  readonly max: string;
  readonly first: string;
  readonly last: string;
  /** The percentage of the width that the bars fill. */
  readonly filled: number;
}

/** One chart, or under illumos' rules one for each access type. A lone location needs none. */
export function chartsOf({ cutoffs, locations }: HandleCoverage): Chart[] {
  if (locations.length < 2) return [];
  if (cutoffs.every(({ type }) => type === undefined)) return [chartOf(locations, cutoffs[0], 'Accesses')];
  return [...groupBy(locations, ({ type }) => type)].map(([type, ofType]) =>
    chartOf(
      ofType,
      cutoffs.find((each) => each.type === type),
      `${type} accesses`,
    ),
  );
}

function chartOf(locations: readonly CoveredLocation[], cutoffs: Cutoffs | undefined, what: string): Chart {
  const max = locations.reduce((most, { count }) => Math.max(most, count), 1);
  // One polled register often outnumbers the rest a thousand to one.
  const topOf = (count: number): number =>
    Number((100 - (100 * Math.log1p(count)) / Math.log1p(max)).toFixed(1));
  // A failure has a tick under the axis, so that it stands out without its colour.
  const barOf = (x: number, count: number, kind: BarKind): string =>
    `M${x} 100V${topOf(count)}h${BAR_WIDTH}V100z${kind === 'failed' ? `m0 3h${BAR_WIDTH}v2H${x}z` : ''}`;
  const bars = groupBy(locations.entries(), ([, location]) => barKind(location));
  const slots = Math.max(locations.length, FEWEST_SLOTS);
  const labels = cutoffs && describeCutoffs(cutoffs);
  const hasClasses = cutoffs !== undefined && labels !== undefined && cutoffs.min < cutoffs.max;
  return {
    caption: `${what} at each of ${counted(locations.length, 'location')}, log scale${cutoffs && !hasClasses ? '; equal counts give no cutoffs' : ''}`,
    slots,
    bars: BAR_KINDS.map((kind) => ({
      kind,
      path: (bars.get(kind) ?? []).map(([x, { count }]) => barOf(x, count, kind)).join(''),
    })),
    cutoffs: hasClasses
      ? (['rare', 'common'] as const).map((name) => ({
          name,
          label: labels[name],
          top: topOf(cutoffs[name]),
        }))
      : [],
    max: figure(max),
    first: hex(locations[0]?.offset ?? 0),
    last: hex(locations.at(-1)?.offset ?? 0),
    filled: Math.round((100 * locations.length) / slots),
  };
}

function barKind(location: CoveredLocation): BarKind {
  if (markOfLocation(location).tone === 'failure') return 'failed';
  return location.state === 'left-out' ? 'unselected' : 'selected';
}
