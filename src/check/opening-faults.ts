// The faults that open a path, such as a reset or a retry, whose accesses are worth faults of their own.
import { READS_OF_TURN } from '../policy/aimed-faults.js';
import { errdefOf } from '../results/errdef-of.js';
import { isFailure, type Result } from '../results/result.js';
import { membersOf } from '../support/runs.js';

const OPENINGS = { least: 1, most: 8, secondsEach: 45 };
/** In instructions. Less is mostly just a message. */
const LEAST_GAIN = 40;

export interface Opening {
  readonly errdef: string;
  /** The instructions that it runs, and that neither the fault-free subtest nor a larger opening does. */
  readonly gain: number;
}

/**
 * Of the single faults from which the driver came back, those that ran the most new code.
 * @param seconds the check's time, by which it takes more of them
 */
export function openingsAmong(results: readonly Result[], seconds: number): Opening[] {
  const wanted = Math.min(
    Math.max(Math.floor(seconds / OPENINGS.secondsEach), OPENINGS.least),
    OPENINGS.most,
  );
  const survived = results.filter(
    (result) =>
      'fault' in result &&
      !isFailure(result) &&
      result.service !== 'lost' &&
      (errdefOf(result)?.failcount ?? Infinity) <= READS_OF_TURN,
  );
  const taken = new Set<number>();
  const newCodeOf = ({ code }: Result): number[] =>
    [...membersOf(code?.beyond ?? [])].filter((instruction) => !taken.has(instruction));
  const openings: Opening[] = [];
  while (openings.length < wanted) {
    const [best] = survived
      .map((result) => ({ result, code: newCodeOf(result) }))
      .sort((a, b) => b.code.length - a.code.length);
    if (!best || best.code.length < LEAST_GAIN) break;
    openings.push({ errdef: best.result.errdef, gain: best.code.length });
    for (const instruction of best.code) taken.add(instruction);
  }
  return openings;
}
