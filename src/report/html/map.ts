import { ACCESS_TYPES, movesData } from '../../access/access.js';
import { countVerdicts } from '../../results/verdict-counts.js';
import { groupBy } from '../../support/group.js';
import { counted, hex } from '../../support/text.js';
import type { HandleLocations, LocationOutcome } from '../faulted-locations.js';
import { describeCallers, describeOffset, describeVerdicts, safeLine } from '../phrases.js';
import { type Mark, markOfLocation } from './marks.js';
import type { ResultTable } from './table.js';

/** With more locations than this, only the first cell of each run has its offset beside it, as in a hex dump. */
const MOST_LABELLED = 96;
const RUN_LENGTH = 16;

interface Cell {
  readonly mark: Mark;
  readonly label: string;
  readonly about: string;
  /** Its rows of the result table. */
  readonly rows: string;
}

/** A handle's locations by access type and offset, each marked with its worst verdict. */
export interface OffsetMap {
  readonly isDense: boolean;
  /** In characters. Cells of one width line up. */
  readonly labelWidth: number;
  readonly types: readonly { type: string; runs: { start: string; cells: Cell[] }[] }[];
}

export function mapOf({ locations }: HandleLocations, table: ResultTable): OffsetMap {
  const isDense = locations.length > MOST_LABELLED;
  const types = ACCESS_TYPES.map((type) => {
    const ofType = locations.filter((location) => location.type === type);
    const runs = groupBy(ofType.entries(), ([index]) => (isDense ? Math.floor(index / RUN_LENGTH) : 0));
    return {
      type,
      runs: [...runs.values()].map((run) => ({
        start: hex(run[0][1].offset),
        cells: run.map(([, location]) => ({
          mark: markOfLocation(location),
          label: describeOffset(location),
          about: about(location),
          rows: table.rowsOf(location.results),
        })),
      })),
    };
  });
  const labelWidth = locations.reduce((most, location) => Math.max(most, describeOffset(location).length), 0);
  return { isDense, labelWidth, types: types.filter(({ runs }) => runs.length > 0) };
}

function about(location: LocationOutcome): string {
  const { type, offset, size, count, class: frequency } = location;
  const place = movesData(type) ? `${type} ${hex(offset)} (${counted(size, 'byte')})` : type;
  const callers = describeCallers([location]);
  return `${place}: ${counted(count, 'access', 'accesses')}${callers && ` in ${callers}`}${frequency ? `, ${frequency}` : ''}; ${outcome(location)}`;
}

function outcome({ state, results, errdefs, reachedBy }: LocationOutcome): string {
  if (state === 'not-run') return `${counted(errdefs, 'errdef')} not run`;
  if (state === 'left-out') return `left out${reachedBy ? `, reached by ${safeLine(reachedBy)}` : ''}`;
  return describeVerdicts(countVerdicts(results));
}
