/** A set of whole numbers, from 0 up: how many are not in it, then how many are, and so on in turn. */
export type Runs = readonly number[];

/** Ranges that are in order, each from its start up to its end. */
export type Ranges = Iterable<readonly [start: number, end: number]>;

export function runsOf(ranges: Ranges): Runs {
  const runs: number[] = [];
  let reached = 0;
  for (const [start, end] of ranges) {
    if (end <= Math.max(start, reached)) continue;
    if (start > reached || runs.length === 0) runs.push(start - reached, end - start);
    else runs.push((runs.pop() ?? 0) + end - reached);
    reached = end;
  }
  return runs;
}

/** How many numbers are in the set. */
export function sizeOf(runs: Runs): number {
  return runs.reduce((size, run, index) => size + (index % 2) * run, 0);
}

export function* rangesOf(runs: Runs): Ranges {
  for (let index = 0, end = 0; index + 1 < runs.length; index += 2) {
    const start = end + (runs[index] ?? 0);
    end = start + (runs[index + 1] ?? 0);
    yield [start, end];
  }
}

export function* membersOf(runs: Runs): Iterable<number> {
  for (const [start, end] of rangesOf(runs)) for (let member = start; member < end; member++) yield member;
}
