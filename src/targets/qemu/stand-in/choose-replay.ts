import { InputError } from '../../../support/errors.js';
import { compareRanks } from '../../../support/group.js';
import type { PciBar } from '../../../trace/pci.js';
import type { Alias } from './aliases.js';
import { BAR_LAYOUTS, usualInterrupts } from './bar-layouts.js';
import type { StandInDevice } from './guest-steps.js';
import { barSizeFor, completeIdentity, mergeInfo, type PartialIdentity } from './identity.js';
import type { Replay } from './replay.js';
import type { StandInSettings } from './settings.js';
import type { Trial } from './trial.js';

/** Where a log does not give the revision, drivers that share an ID may want one of these. */
const REVISIONS = [1, 0x20, 0];
const MOST_ALIASES = 8;

export interface ReplayChoice {
  readonly trial: Trial;
  /** The BAR that a trace's one register set was moved to, if it was. */
  readonly movedTo: number | undefined;
  /** How far the driver followed the trace as it attached. */
  readonly progress: string;
}

/** Guesses what the trace leaves open, until the driver attaches and follows it. */
export async function chooseReplay(
  settings: StandInSettings,
  known: PartialIdentity,
  aliases: readonly Alias[],
  replay: Replay,
  attempt: (device: StandInDevice) => Promise<Trial>,
): Promise<ReplayChoice> {
  let best: (ReplayChoice & { rank: number[] }) | undefined;
  const consider = async (identity: StandInDevice['identity'], movedTo?: number): Promise<Trial> => {
    const placed = movedTo === undefined ? replay : replay.onBar(movedTo);
    const trial = await attempt({ identity, replay: placed });
    const { followed, words } = placed.compare(trial.accesses);
    const rank = [Number(trial.isAttached && !trial.failure && followed > 0), followed, trial.registers];
    if (!best || compareRanks(rank, best.rank) > 0) best = { trial, movedTo, progress: words, rank };
    return trial;
  };

  for (const identity of identities(settings, known, aliases, replay)) {
    const [first] = (await consider(identity)).accesses;
    // A QEMU log names the BAR that holds the registers, though the driver may use another view of them.
    if (first && replay.extents.size === 1 && !replay.extents.has(first.handle))
      await consider(identity, first.handle);
    if (best?.rank[0]) return best;
  }
  const cause = best?.trial.failure
    ? `fails on the replay (${best.trial.failure.title})`
    : 'does not attach to the replay';
  const lines = [
    `the driver ${cause}. It ${best?.progress}.`,
    "The trace must be of this driver's device and begin before its probe (th record --cover-attach). A probe that needs DMA cannot be replayed.",
    ...(best?.trial.said ?? []),
  ];
  throw new InputError(lines.join('\n'));
}

function identities(
  settings: StandInSettings,
  known: PartialIdentity,
  aliases: readonly Alias[],
  replay: Replay,
): StandInDevice['identity'][] {
  const layouts = known.bars
    ? [known.bars]
    : BAR_LAYOUTS.map((bars) => bars.map((bar) => enlarged(bar, replay)));
  const all = (aliases.length > 0 ? aliases.slice(0, MOST_ALIASES) : [undefined]).flatMap((alias) =>
    layouts.flatMap((bars) =>
      REVISIONS.map((revision) => {
        const identity = completeIdentity(settings, mergeInfo(known, alias, { bars, revision }));
        return { ...identity, ...usualInterrupts(identity.bars) };
      }),
    ),
  );
  return [...new Map(all.map((identity) => [JSON.stringify(identity), identity])).values()];
}

function enlarged(bar: PciBar, { extents }: Replay): PciBar {
  return bar.kind === 'io'
    ? bar
    : { ...bar, size: Math.max(bar.size, barSizeFor(extents.get(bar.number) ?? 0)) };
}
