import type { Cutoffs } from '../../policy/plan.js';
import { describeCutoffs } from '../../policy/plan.js';
import { groupBy } from '../../support/group.js';
import { figure } from '../../support/text.js';
import type { HandleLocations, LocationOutcome } from '../faulted-locations.js';
import { markOfLocation } from './marks.js';

/** Up to this many bars have a label each. Fewer keep their width, and leave the rest of the chart empty. */
const LABELLED_BARS = 12;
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
  /** For each bar, or for the first and the last where they are too many. */
  readonly labels: readonly { offset: string; direction: string }[];
  readonly labelsEachBar: boolean;
}

/** One chart, or under illumos' rules one for each access type. A lone location needs none. */
export function chartsOf({ cutoffs, locations }: HandleLocations): Chart[] {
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

function chartOf(locations: readonly LocationOutcome[], cutoffs: Cutoffs | undefined, what: string): Chart {
  const max = locations.reduce((most, { count }) => Math.max(most, count), 1);
  // One polled register often outnumbers the rest a thousand to one.
  const topOf = (count: number): number =>
    Number((100 - (100 * Math.log1p(count)) / Math.log1p(max)).toFixed(1));
  // A failure has a tick under the axis, so that it stands out without its colour.
  const barOf = (x: number, count: number, kind: BarKind): string =>
    `M${x} 100V${topOf(count)}h${BAR_WIDTH}V100z${kind === 'failed' ? `m0 3h${BAR_WIDTH}v2H${x}z` : ''}`;
  const bars = groupBy(locations.entries(), ([, location]) => barKind(location));
  const labelsEachBar = locations.length <= LABELLED_BARS;
  const hasClasses = cutoffs !== undefined && cutoffs.min < cutoffs.max;
  return {
    caption: `${what} by offset (hex), log scale${cutoffs && !hasClasses ? '; equal counts give no cutoffs' : ''}`,
    slots: Math.max(locations.length, LABELLED_BARS),
    bars: BAR_KINDS.map((kind) => ({
      kind,
      path: (bars.get(kind) ?? []).map(([x, { count }]) => barOf(x, count, kind)).join(''),
    })),
    cutoffs: hasClasses
      ? (['rare', 'common'] as const).map((name) => ({
          name,
          label: describeCutoffs(cutoffs)[name],
          top: topOf(cutoffs[name]),
        }))
      : [],
    max: figure(max),
    labels: locations
      .filter((_, index) => labelsEachBar || index === 0 || index === locations.length - 1)
      .map(({ type, offset }) => ({
        offset: offset.toString(16),
        direction: type.endsWith('_w') ? 'w' : 'r',
      })),
    labelsEachBar,
  };
}

function barKind(location: LocationOutcome): BarKind {
  if (markOfLocation(location).tone === 'failure') return 'failed';
  return location.state === 'left-out' ? 'unselected' : 'selected';
}
