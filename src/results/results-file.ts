import { appendFileSync, existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileError } from '../support/errors.js';
import { withLock } from '../support/lock.js';
import { parseResultLine } from './parse-result.js';
import { type Result, type SubtestId, storedForm } from './result.js';
import { withFoundPaths, withStoredPaths } from './result-paths.js';

const RESULTS_FILE = 'results.jsonl';

/** The result of each subtest that has one, and the results that belong to none. */
export interface Matching {
  readonly bySubtest: Map<SubtestId, Result>;
  readonly leftOver: Result[];
}

/** Results follow their errdefs, so adding or deleting a line loses no other line's result. */
export function matchResults(subtests: readonly SubtestId[], results: readonly Result[]): Matching {
  const keyOf = ({ script, errdef }: SubtestId): string => `${script} ${errdef}`;
  const waiting = new Map<string, Result[]>();
  for (const result of results) waiting.set(keyOf(result), [result, ...(waiting.get(keyOf(result)) ?? [])]);

  const bySubtest = new Map<SubtestId, Result>();
  // Equal lines are told apart by their numbers, as far as those still hold.
  for (const needsSameNumber of [true, false]) {
    for (const id of subtests) {
      const candidates = bySubtest.has(id) ? [] : (waiting.get(keyOf(id)) ?? []);
      const index = candidates.findIndex(({ subtest }) => !needsSameNumber || subtest === id.subtest);
      const [result] = index < 0 ? [] : candidates.splice(index, 1);
      if (result) bySubtest.set(id, needsSameNumber ? result : { ...result, subtest: id.subtest });
    }
  }
  return { bySubtest, leftOver: [...waiting.values()].flat() };
}

/** `results.jsonl`. Shards may share a directory, so every change is made under a lock. */
export class ResultsFile {
  private readonly path: string;

  constructor(private readonly directory: string) {
    this.path = join(directory, RESULTS_FILE);
  }

  read(): Result[] {
    if (!existsSync(this.path)) return [];
    const lines = readFileSync(this.path, 'utf8').split('\n');
    return lines
      .flatMap((line, index) => parseResultLine(line, this.path, index + 1) ?? [])
      .map((result) => withFoundPaths(result, this.directory));
  }

  append(results: readonly Result[]): Promise<void> {
    return this.change(() => appendFileSync(this.path, format(results, this.directory)));
  }

  /** Replaces the results at one stroke. Those that are `superseded` move to `results.N.jsonl`. */
  rewrite(
    decide: (results: Result[]) => { kept: readonly Result[]; superseded: readonly Result[] },
  ): Promise<void> {
    return this.change(() => {
      const { kept, superseded } = decide(this.read());
      if (superseded.length > 0) this.replace(this.nextArchive(), superseded);
      this.replace(this.path, kept);
    });
  }

  private async change(action: () => void): Promise<void> {
    try {
      await withLock(join(this.directory, '.results.lock'), action);
    } catch (error) {
      throw fileError(this.path, error);
    }
  }

  private replace(path: string, results: readonly Result[]): void {
    const staged = join(this.directory, '.results.new');
    try {
      writeFileSync(staged, format(results, this.directory));
      renameSync(staged, path);
    } finally {
      rmSync(staged, { force: true });
    }
  }

  private nextArchive(): string {
    for (let number = 1; ; number++) {
      const path = join(this.directory, `results.${number}.jsonl`);
      if (!existsSync(path)) return path;
    }
  }
}

function format(results: readonly Result[], directory: string): string {
  return results
    .map((result) => `${JSON.stringify(storedForm(withStoredPaths(result, directory)))}\n`)
    .join('');
}
