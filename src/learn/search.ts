// Looks for the device on which most of the driver runs. A device is kept if it is the best so far, or if it runs
// code that no other did, since the way past a check often leads first to a shorter failure.
import { isDeepStrictEqual } from 'node:util';
import { compareRanks } from '../support/group.js';
import type { Observation, TrialLimits } from '../targets/qemu/index.js';
import { type Edit, generalEdits, randomEdit, sideOf, solvingEdits } from './edits.js';
import type { Random } from './random.js';
import {
  hasLayoutOf,
  isWhole,
  LONGER_LIMITS,
  rankOf,
  type Trial,
  type Trials,
  USUAL_LIMITS,
} from './trials.js';

/** One trial in this many is a guess, even while there are branches to solve. */
const GUESS_EVERY = 8;
/** Guesses in a row that gain nothing, with no branch left, before the search is over. */
const MOST_FUTILE_GUESSES = 80;
/** An edit that has helped one device is tried on this many in all. */
const MOST_TRIES = 3;
/** Once the driver attaches, one side of a branch gets so many trials. A switch would otherwise take them all. */
const MOST_TRIES_OF_AIM = 5;
/** What the other devices lose of their credit to a new best one. */
const LEAD_OF_BEST = 8;
/** What seems to spin may be a loop over many bits, while what is slow mostly waits for an answer. */
const RANK_OF_PATIENCE = { spin: 3, slow: 15 };

/** The blank device was chosen from all layouts of BARs. Another may help only once this much more code runs. */
const GROWTH_FOR_BARS = 1.1;

export interface Kept {
  readonly trial: Trial;
  readonly seen: Observation;
}

/** What one search hands on to the next, on another guest or workload. */
export interface SearchMemory {
  readonly random: Random;
  /** Each `sideOf` that has run on a device that was kept. */
  readonly sidesRun: Set<string>;
}

interface Entry extends Kept {
  /** Of all its edits, tried or not. */
  readonly keys: ReadonlySet<string>;
  /** The next is last. */
  edits: (Edit & { readonly limits?: TrialLimits })[];
  /** Each trial that gains nothing costs one. */
  credit: number;
}

/** The entry with the most goes next. */
function promiseOf({ credit, edits }: Entry): number {
  return credit - (edits.at(-1)?.rank ?? 0);
}

export class Search {
  best: Kept;
  private readonly entries: Entry[] = [];
  /** By the key of an edit, and by its aim. */
  private readonly tries = new Map<string, number>();
  private ran = new Uint8Array();
  private turn = 0;
  private last: Pick<Trial, 'device'>;
  private futileGuesses = 0;

  private constructor(
    private readonly trials: Trials,
    private readonly memory: SearchMemory,
    first: Kept,
  ) {
    this.best = first;
    this.last = first.trial;
    this.add(first, undefined);
  }

  /** Undefined if Linux takes none of these devices. */
  static async from(
    starts: readonly Pick<Trial, 'device' | 'limits'>[],
    trials: Trials,
    memory: SearchMemory,
  ): Promise<Search | undefined> {
    let search: Search | undefined;
    for (const { device, limits } of starts) {
      const trial = await trials.run(device, limits);
      const kept = trial && { trial, seen: await trials.machine.observe() };
      if (kept && search) search.add(kept, undefined);
      else if (kept) search = new Search(trials, memory, kept);
    }
    return search;
  }

  get isOver(): boolean {
    return (
      this.futileGuesses >= Math.min(MOST_FUTILE_GUESSES, 8 * this.best.seen.sites.length) &&
      !this.nextEntry()
    );
  }

  /** Runs one trial. Gives it, and what was seen of it if it gained anything. */
  async step(): Promise<{ trial: Trial; seen?: Observation } | undefined> {
    // To plug the best device in again would cost more than a guess is worth.
    const isGuess = ++this.turn % GUESS_EVERY === 0 && hasIdentityOf(this.last, this.best.trial);
    const parent = isGuess ? undefined : this.nextEntry();
    const base = parent ?? this.baseOfGuess();
    const edit: Entry['edits'][number] | undefined =
      parent?.edits.pop() ?? randomEdit(base.trial.device, base.seen, this.memory.random);
    if (!parent) this.futileGuesses++;
    if (!edit) return undefined;
    this.last = edit;
    const trial = await this.trials.run(edit.device, edit.limits ?? base.trial.limits);
    const isNew =
      trial !== undefined && (this.isBest(trial) || this.runsNewCode(trial) || edit.limits !== undefined);
    const kept = isNew ? { trial, seen: await this.trials.machine.observe() } : undefined;
    const hasGained = kept !== undefined && !missesDevice(kept, base);
    this.tries.set(edit.key, hasGained ? (this.tries.get(edit.key) ?? 0) + 1 : MOST_TRIES);
    if (edit.aim && base.trial.isAttached && isWhole(base.trial))
      this.tries.set(edit.aim, (this.tries.get(edit.aim) ?? 0) + 1);
    if (parent && edit.aim && hasTurnedProbe(parent.trial, trial))
      parent.edits = parent.edits.filter(({ aim }) => aim !== edit.aim);
    if (!hasGained) {
      if (parent) parent.credit--;
      return trial && { trial };
    }
    this.futileGuesses = 0;
    this.add(kept, parent ?? this.entries.find((each) => each.trial === base.trial));
    return kept;
  }

  private isBest(trial: Trial): boolean {
    return compareRanks(rankOf(trial), rankOf(this.best.trial)) > 0;
  }

  private add(kept: Kept, parent: Entry | undefined): void {
    const isBest = this.isBest(kept.trial);
    if (isBest) this.best = kept;
    this.markRan(kept.trial);
    this.keep(kept, isBest ? undefined : parent);
  }

  /** Until the driver attaches, the best device may be a dead end. */
  private baseOfGuess(): Kept {
    const { best, entries } = this;
    const { random } = this.memory;
    const alike = entries.filter(({ trial }) => hasIdentityOf(trial, best.trial));
    return (!best.trial.isAttached && random.below(2) === 0 && random.pick(alike.slice(-4))) || best;
  }

  private nextEntry(): Entry | undefined {
    let next: Entry | undefined;
    for (const entry of this.entries) {
      while (this.isSpent(entry.edits.at(-1))) entry.edits.pop();
      if (entry.edits.length > 0 && (!next || promiseOf(entry) >= promiseOf(next))) next = entry;
    }
    return next;
  }

  private isSpent(edit: Edit | undefined): boolean {
    if (!edit) return false;
    const { tries } = this;
    return (tries.get(edit.key) ?? 0) >= MOST_TRIES || (tries.get(edit.aim ?? '') ?? 0) >= MOST_TRIES_OF_AIM;
  }

  /** @param parent is undefined for the best. Any other device gets only new ideas. */
  private keep({ trial, seen }: Kept, parent: Entry | undefined): void {
    const { device, cut, limits, isAttached } = trial;
    const { aliases } = this.trials.machine;
    const isStopped = !isAttached || !isWhole(trial);
    for (const solution of seen.solutions) this.memory.sidesRun.add(sideOf(solution, solution.wasTaken));
    const all: Entry['edits'] = [
      ...solvingEdits(device, seen, aliases, isStopped, this.memory.sidesRun),
      ...generalEdits(
        trial,
        aliases,
        isStopped,
        trial.size > GROWTH_FOR_BARS * (this.entries[0]?.trial.size ?? Infinity),
      ),
    ];
    if (cut !== undefined && limits === USUAL_LIMITS) {
      const key = `patience ${cut === 'slow' ? trial.size : seen.sites[cut]?.frames[0]?.place}`;
      all.push({
        key,
        rank: RANK_OF_PATIENCE[cut === 'slow' ? 'slow' : 'spin'],
        device,
        limits: LONGER_LIMITS,
      });
    }
    const edits = all
      .filter(({ key, isForBest }) => !parent || !(isForBest || parent.keys.has(key)))
      .sort((a, b) => a.rank - b.rank)
      .reverse();
    if (!parent) for (const entry of this.entries) entry.credit = Math.min(entry.credit, 0) - LEAD_OF_BEST;
    const setback = parent?.trial.isAttached && !isAttached ? LEAD_OF_BEST : 0;
    const keys = new Set(all.map(({ key }) => key));
    this.entries.push({ trial, seen, keys, edits, credit: (parent?.credit ?? 0) - setback });
  }

  private runsNewCode({ code }: Trial): boolean {
    return code.some(([start, end]) => end > this.ran.length || this.ran.subarray(start, end).includes(0));
  }

  private markRan({ code }: Trial): void {
    const grown = new Uint8Array(Math.max(code.at(-1)?.[1] ?? 0, this.ran.length));
    grown.set(this.ran);
    for (const [start, end] of code) grown.fill(1, start, end);
    this.ran = grown;
  }
}

/** A driver that takes a memory BAR for ports reads all ones from nowhere, and may get far on those. */
function missesDevice(kept: Kept, before: Kept): boolean {
  const readsBars = ({ seen }: Kept): boolean => seen.sites.some(({ at }) => at.space.startsWith('bar'));
  return !hasLayoutOf(kept.trial.device, before.trial.device) && readsBars(before) && !readsBars(kept);
}

/** For better or worse. The other variants of that edit would then only do the same. */
function hasTurnedProbe(before: Trial, after: Trial | undefined): boolean {
  return !(before.isAttached && after?.isAttached) && after?.size !== before.size;
}

function hasIdentityOf({ device }: Pick<Trial, 'device'>, other: Trial): boolean {
  return isDeepStrictEqual(device.identity, other.device.identity);
}
