import { sourceFunctionOf } from '../../../access/caller.js';
import { groupBy } from '../../../support/group.js';
import type { Definition } from '../../code.js';

/** Finds where the functions of one file begin, also those that were inlined everywhere. */
export class Definitions {
  private readonly entries = new Map<string, number>();
  /** For each line, how many of its instructions are said to be of each function. */
  private readonly votes = new Map<number, Map<string, number>>();

  /** The line of a function's first instruction. */
  addEntry(name: string, line: number): void {
    this.entries.set(name, line);
  }

  addInstruction(owner: string, line: number): void {
    const [name, votes] = [sourceFunctionOf(owner), this.votes.get(line) ?? new Map<string, number>()];
    this.votes.set(line, votes.set(name, (votes.get(name) ?? 0) + 1));
  }

  /** At the edge of inlined code the compiler may give a line to the wrong function, so no single line is trusted. */
  list(): Definition[] {
    const ownerOf = (line: number): string =>
      [...(this.votes.get(line) ?? [])].sort(([, a], [, b]) => b - a)[0]?.[0] ?? '';
    const owned = groupBy(
      [...this.votes.keys()].sort((a, b) => a - b),
      ownerOf,
    );
    const middleOf = (lines: readonly number[]): number => lines[lines.length >> 1] ?? 0;
    const taken = [...this.entries.values(), ...[...owned.values()].map(middleOf)];
    const starts = new Map(this.entries);
    for (const [name, lines] of owned) {
      const floor = Math.max(0, ...taken.filter((line) => line < middleOf(lines)));
      if (!starts.has(name)) starts.set(name, lines.find((line) => line > floor) ?? lines[0]);
    }
    return [...starts].map(([name, line]) => ({ name, line })).sort((a, b) => a.line - b.line);
  }
}
