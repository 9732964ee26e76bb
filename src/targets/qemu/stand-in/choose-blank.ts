import { spread } from '../../../policy/thin.js';
import { compareRanks } from '../../../support/group.js';
import type { PciBar } from '../../../trace/pci.js';
import type { Alias } from '../pci/aliases.js';
import { BAR_LAYOUTS, withUsualInterrupts } from '../pci/bar-layouts.js';
import { completeIdentity, mergeInfo, type PartialIdentity } from '../pci/identity.js';
import type { StandInSettings } from '../settings/stand-in.js';
import { fitBars } from './fit-bars.js';
import type { StandInDevice } from './guest-steps.js';
import { type Attempt, rankOf, type Trial } from './trial.js';

const MOST_ALIASES = 5;
/** Besides the default. Drivers that share an ID often divide its chips at such a number. */
const REVISIONS = [0x00, 0x20, 0x03];
/** Of `Trial.cost`. A driver that waits out a long timeout would do so again for each guess. */
const BUDGET = 300_000;

interface Guess {
  readonly alias: Alias | undefined;
  readonly bars: readonly PciBar[];
  readonly revision?: number;
}

/**
 * Finds the blank device that takes the driver furthest. It changes one thing at a time, and keeps
 * each change that helps, until the driver attaches and has touched a register.
 */
export async function chooseBlank(
  settings: StandInSettings,
  known: PartialIdentity,
  aliases: readonly Alias[],
  attempt: Attempt,
): Promise<Trial> {
  const tried = new Set<string>();
  const deviceFor = ({ alias, bars, revision }: Guess): StandInDevice => {
    const identity = completeIdentity(settings, mergeInfo(known, alias, { bars, revision }));
    return { identity: withUsualInterrupts(identity), isBlank: true };
  };
  const [memory = [], ports = []] = BAR_LAYOUTS;
  const first = { alias: aliases[0], bars: memory };
  tried.add(JSON.stringify(deviceFor(first)));
  let best: { guess: Guess; trial: Trial } = { guess: first, trial: await attempt(deviceFor(first)) };

  let spent = best.trial.cost;

  const consider = async (change: Partial<Guess>): Promise<void> => {
    const guess = { ...best.guess, ...change };
    const device = deviceFor(guess);
    const key = JSON.stringify(device);
    if (isFarEnough(best.trial) || (spent > BUDGET && best.trial.registers > 0) || tried.has(key)) return;
    tried.add(key);
    const trial = await attempt(device);
    spent += trial.cost;
    if (compareRanks(rankOf(trial), rankOf(best.trial)) > 0) best = { guess, trial };
  };
  // Until the driver has touched a register, nothing shows which kind of BAR it wants.
  const considerOnEitherKind = async (change: Partial<Guess>): Promise<void> => {
    for (const bars of best.trial.registers > 0 ? [best.guess.bars] : [memory, ports])
      await consider({ ...change, bars });
  };

  for (const bars of BAR_LAYOUTS) await consider({ bars });
  for (const alias of [...spread(aliases, MOST_ALIASES), aliases.at(-1)])
    await considerOnEitherKind({ alias });
  for (const revision of REVISIONS) await considerOnEitherKind({ revision });
  // A driver that has mapped no memory will use ports, once it has work.
  if (best.trial.isAttached && best.trial.registers === 0 && best.trial.mapped.length === 0) {
    const guess = { ...best.guess, bars: ports };
    const trial = await attempt(deviceFor(guess));
    if (trial.isAttached && !trial.failure) best = { guess, trial };
  }
  return fitBars(best.trial, (bars) => attempt(deviceFor({ ...best.guess, bars })));
}

/** A hang takes long to call, and a driver that hangs on registers has been reached. */
function isFarEnough({ registers, isAttached, failure }: Trial): boolean {
  return registers > 0 && (isAttached || failure?.kind === 'hang');
}
