import { HarnessError } from '../../../support/errors.js';
import { compareRanks, groupBy } from '../../../support/group.js';
import type { PciBar } from '../../../trace/pci.js';
import type { Alias } from '../pci/aliases.js';
import { BAR_LAYOUTS, withUsualInterrupts } from '../pci/bar-layouts.js';
import { barSizeFor, completeIdentity, mergeInfo, type PartialIdentity } from '../pci/identity.js';
import type { StandInSettings } from '../settings/stand-in.js';
import { fitBars } from './fit-bars.js';
import type { StandInDevice } from './guest-steps.js';
import type { Replay } from './replay.js';
import type { Trial } from './trial.js';

/** Where a log does not give the revision, drivers that share an ID may want one of these. */
const REVISIONS = [1, 0x20, 0];
const MOST_ALIASES = 8;

interface Guess {
  readonly alias: Alias | undefined;
  readonly bars: readonly PciBar[];
  readonly revision: number;
  readonly movedTo?: number;
}

export interface ReplayChoice {
  readonly trial: Trial;
  /** The BAR that a trace's one register set was moved to, if it was. */
  readonly movedTo: number | undefined;
  /** How far the driver followed the trace as it attached. */
  readonly progress: string;
}

/** Guesses what the trace leaves open, until the driver attaches and follows it, or else follows it furthest. */
export async function chooseReplay(
  settings: StandInSettings,
  known: PartialIdentity,
  aliases: readonly Alias[],
  replay: Replay,
  attempt: (device: StandInDevice) => Promise<Trial>,
): Promise<ReplayChoice> {
  const deviceFor = ({ alias, bars, revision, movedTo }: Guess): StandInDevice => ({
    identity: withUsualInterrupts(completeIdentity(settings, mergeInfo(known, alias, { bars, revision }))),
    replay: placed(movedTo),
  });
  const placed = (movedTo: number | undefined): Replay =>
    movedTo === undefined ? replay : replay.onBar(movedTo);
  let best: { guess: Guess; trial: Trial; rank: number[] } | undefined;
  const consider = async (guess: Guess): Promise<Trial> => {
    const trial = await attempt(deviceFor(guess));
    const { followed } = placed(guess.movedTo).compare(trial.accesses);
    const rank = [Number(trial.isAttached && !trial.failure && followed > 0), followed, trial.registers];
    if (!best || compareRanks(rank, best.rank) > 0) best = { guess, trial, rank };
    return trial;
  };

  const distinct = groupBy(guesses(known, aliases, replay), (each) =>
    JSON.stringify(deviceFor(each).identity),
  );
  for (const [guess] of distinct.values()) {
    const [first] = (await consider(guess)).accesses;
    // A QEMU log names the BAR that holds the registers, though the driver may use another view of them.
    if (first && replay.extents.size === 1 && !replay.extents.has(first.handle))
      await consider({ ...guess, movedTo: first.handle });
    if (best?.rank[0]) break;
  }
  if (!best) throw new HarnessError('no device was tried');

  const { guess } = best;
  const { extents } = placed(guess.movedTo);
  // The trace may go on to use a BAR that the attach leaves alone.
  const attemptBars = (bars: readonly PciBar[]): Promise<Trial> => {
    const traced = guess.bars.filter(
      ({ number }) => extents.has(number) && !bars.some((bar) => bar.number === number),
    );
    return attempt(deviceFor({ ...guess, bars: [...bars, ...traced].map((bar) => enlarged(bar, extents)) }));
  };
  const trial = known.bars ? best.trial : await fitBars(best.trial, attemptBars);
  return { trial, movedTo: guess.movedTo, progress: placed(guess.movedTo).compare(trial.accesses).words };
}

function guesses(known: PartialIdentity, aliases: readonly Alias[], { extents }: Replay): Guess[] {
  const layouts = known.bars
    ? [known.bars]
    : BAR_LAYOUTS.map((bars) => bars.map((bar) => enlarged(bar, extents)));
  return (aliases.length > 0 ? aliases.slice(0, MOST_ALIASES) : [undefined]).flatMap((alias) =>
    layouts.flatMap((bars) => REVISIONS.map((revision) => ({ alias, bars, revision }))),
  );
}

function enlarged(bar: PciBar, extents: Replay['extents']): PciBar {
  return bar.kind === 'io'
    ? bar
    : { ...bar, size: Math.max(bar.size, barSizeFor(extents.get(bar.number) ?? 0)) };
}
