// How far subtests got in the driver's code, by instruction, function and line.
import type { StoredMap } from '../../results/code-files.js';
import { faultOf, type Result } from '../../results/result.js';
import type { SuiteCode } from '../../results/suite-code.js';
import type { SuiteResults } from '../../results/suite-results.js';
import { groupBy } from '../../support/group.js';
import { type Runs, rangesOf } from '../../support/runs.js';
import type { CodeFunction } from '../../targets/code.js';

const NEVER = 0;
const ANYWAY = 1;
const IN_LEARNING = 2;
/** From here on, the index of the first result that ran an instruction. */
const FIRST_RESULT = 3;

/** In instructions. */
export interface Tally {
  total: number;
  faultFree: number;
  /** With no fault, or under any. */
  reached: number;
  /** Those of `reached` that no subtest ran, but only a trial of a device that learned. */
  onlyInLearning: number;
  /** The first subtest that ran any of them which the fault-free one did not. */
  reachedBy?: Result | undefined;
}

export interface Reach extends Readonly<Tally> {
  readonly map: StoredMap;
  readonly functions: readonly (CodeFunction & Readonly<Tally>)[];
  /** For each of the map's files, its lines that have code. */
  readonly lines: readonly ReadonlyMap<number, Readonly<Tally>>[];
  /** Subtests whose code is not known, or is of another build. */
  readonly uncounted: number;
}

export type MeasuredSuite = SuiteResults & { readonly code: SuiteCode };

export function isMeasured(suite: SuiteResults): suite is MeasuredSuite {
  return suite.code !== undefined && 'map' in suite.code;
}

/** Why a suite says nothing of its code. */
export function whyUnmeasured({ code, results }: SuiteResults): string {
  if (code && 'unmeasured' in code) return code.unmeasured;
  if (results.length === 0) return 'no subtest has run';
  return 'only the QEMU target measures it, and only since release 0.3.0';
}

/** One for each build that the suites measured. */
export function reachesOf(suites: readonly SuiteResults[]): Reach[] {
  return [...groupBy(suites.filter(isMeasured), ({ code }) => code.map.build).values()].map(reachOf);
}

/** Of suites that tested one build. */
export function reachOf(suites: readonly [MeasuredSuite, ...MeasuredSuite[]]): Reach {
  const { map } = suites[0].code;
  const faultFree = new Map(suites.flatMap(({ code }) => Object.entries(code.faultFree)));
  const results = suites.flatMap((suite) => suite.results).filter(({ verdict }) => verdict !== 'error');
  const counted = results.filter(({ code }) => code?.beyond && faultFree.has(code.faultFree));
  const fired = [...counted.filter(faultOf), ...counted.filter((result) => !faultOf(result))];

  const marks = new Uint32Array(map.pieces.reduce((sum, [count]) => sum + count, 0));
  const mark = (runs: Runs, value: number): void => {
    for (const [start, end] of rangesOf(runs)) marks.fill(value, start, end);
  };
  for (const { code } of suites) mark(code.learning ?? [], IN_LEARNING);
  for (let index = fired.length - 1; index >= 0; index--)
    mark(fired[index]?.code?.beyond ?? [], FIRST_RESULT + index);
  for (const runs of faultFree.values()) mark(runs, ANYWAY);

  const whole = newTally();
  const functions = map.functions.map((each) => ({ ...each, ...newTally() }));
  const lines = map.files.map(() => new Map<number, Tally>());
  let start = 0;
  for (const [count, owner, file = -1, line = 0] of map.pieces) {
    const ofLine = lines[file]?.get(line) ?? newTally();
    lines[file]?.set(line, ofLine);
    const own = marks.subarray(start, start + count);
    start += count;
    for (const tally of [whole, functions[owner] ?? newTally(), ofLine]) {
      tally.total += count;
      for (const value of own) {
        if (value !== NEVER) tally.reached++;
        if (value === ANYWAY) tally.faultFree++;
        if (value === IN_LEARNING) tally.onlyInLearning++;
        if (value >= FIRST_RESULT) tally.reachedBy ??= fired[value - FIRST_RESULT];
      }
    }
  }
  return { ...whole, map, functions, lines, uncounted: results.length - counted.length };
}

export function kindOf({ faultFree, reached }: Readonly<Tally>): 'anyway' | 'fault' | 'never' {
  if (faultFree > 0) return 'anyway';
  return reached > 0 ? 'fault' : 'never';
}

/** The largest first. */
export function neverRan({ functions }: Reach): Reach['functions'] {
  return functions.filter(({ reached }) => reached === 0).sort((a, b) => b.total - a.total);
}

function newTally(): Tally {
  return { total: 0, faultFree: 0, reached: 0, onlyInLearning: 0 };
}
