// Where nothing says which BARs a device has, the search begins with six roomy ones. These steps make them the driver's.
import type { PciBar } from '../../../trace/pci.js';
import { ofOtherKind } from '../pci/bar-layouts.js';
import { goesFurther, makesAllAccessesOf, type Trial } from './trial.js';

/** Tries the same device with these BARs. */
export type AttemptBars = (bars: readonly PciBar[]) => Promise<Trial>;

const LARGEST_PORTS = 0x100;
const SMALLEST_MEMORY = 16;
/** Six of these still fit below 4 GiB. */
const LARGEST_OF_SIX = 2 ** 27;
const LARGEST_MEM32 = 2 ** 29;
const MOST_SIZES = 3;
/** Of `Trial.cost`: too slow to repeat for each BAR. */
const COSTLY = 300_000;
const BLAMES_A_SIZE =
  /\b(bar|resource|region|mmio|mem|i\/?o)\w*\b.*\b(size|len|length|small|large|big)\b|\b(size|length)\b.*\b(bar|resource|region)/i;

const barsOf = (trial: Trial): readonly PciBar[] => trial.device.identity.bars;

export async function fitBars(first: Trial, attempt: AttemptBars): Promise<Trial> {
  let best = first;
  for (const step of [fitSizes, fitKinds, dropHarmful, dropUnused, dropUnnamed]) {
    if (!isTooSlow(best)) best = await step(best, attempt);
  }
  return best;
}

/** Each further trial would meet a hang again, or a long wait for a device that never answers. */
function isTooSlow({ failure, detachFailure, cost, registers, isAttached }: Trial): boolean {
  return (
    (failure ?? detachFailure)?.kind === 'hang' || (cost > COSTLY && registers > 0 && !isAttached && !failure)
  );
}

/** For a driver that refuses a BAR of another size than its own. */
async function fitSizes(first: Trial, attempt: AttemptBars): Promise<Trial> {
  if (first.isAttached && first.registers > 0) return first;
  const compared = first.barsInCode ?? new Map<number, number[]>();
  const guesses = Array.from({ length: MOST_SIZES }, (_, nth) =>
    resized(barsOf(first), (number) =>
      compared
        .get(number)
        ?.slice(0, nth + 1)
        .at(-1),
    ),
  );
  // A size that comes from a table is not in the code.
  if (first.registers === 0 && first.said.some((line) => BLAMES_A_SIZE.test(line))) {
    for (let size = 4; size <= LARGEST_OF_SIX; size *= 2) guesses.push(resized(barsOf(first), () => size));
  }
  for (const bars of guesses) {
    const trial = await attempt(bars);
    if (goesFurther(trial, first)) return trial;
  }
  return first;
}

function resized(bars: readonly PciBar[], sizeOf: (number: number) => number | undefined): PciBar[] {
  return bars.map((bar) => {
    const size = sizeOf(bar.number) ?? bar.size;
    if (bar.kind === 'io') return size <= LARGEST_PORTS ? { ...bar, size } : bar;
    if (size <= LARGEST_MEM32) return size >= SMALLEST_MEMORY ? { ...bar, size } : bar;
    return bar.number % 2 === 0 ? { ...bar, size, kind: 'mem64', prefetchable: true } : bar;
  });
}

/** A driver that takes memory for ports, or ports for memory, reaches no register there and may crash. */
async function fitKinds(first: Trial, attempt: AttemptBars): Promise<Trial> {
  if (first.registers === 0) return first;
  let best = first;
  for (const { number, kind } of untouched(first)) {
    const isAskedAbout = first.barsInCode?.has(number) && !first.mapped.includes(number);
    if (kind === 'mem64' || !(isAskedAbout || best.failure?.kind === 'crash')) continue;
    const trial = await attempt(barsOf(best).map((bar) => (bar.number === number ? ofOtherKind(bar) : bar)));
    const isReached = trial.accesses.some(({ handle }) => handle === number);
    if (isReached && goesFurther(trial, best)) best = trial;
  }
  return best;
}

/** A failure that goes with the BARs that the driver never touched was of our making. */
async function dropHarmful(first: Trial, attempt: AttemptBars): Promise<Trial> {
  if (!(first.failure ?? first.detachFailure) || !(first.isAttached || first.registers > 0)) return first;
  const isNoWorse = (trial: Trial): boolean =>
    makesAllAccessesOf(trial, first) && (trial.isAttached || (!first.isAttached && endsAlike(trial, first)));
  const trial = await withoutMost(first, untouched(first), attempt, isNoWorse);
  return (trial.failure ?? trial.detachFailure) ? first : trial;
}

/** A driver that has attached has shown all that it maps. */
function dropUnused(first: Trial, attempt: AttemptBars): Promise<Trial> | Trial {
  const { isAttached, mapped, barsInCode } = first;
  if (!isAttached || !barsInCode) return first;
  const unused = unnamed(first).filter(({ number }) => !mapped.includes(number));
  return withoutMost(
    first,
    unused,
    attempt,
    (trial) =>
      trial.isAttached &&
      trial.vectors === first.vectors &&
      trial.mapped.length === mapped.length &&
      trial.failure?.title === first.failure?.title &&
      trial.detachFailure?.title === first.detachFailure?.title &&
      makesAllAccessesOf(trial, first),
  );
}

/** A fault may take a driver that refuses the device further than it has been, so it keeps the BARs that its code names. */
function dropUnnamed(first: Trial, attempt: AttemptBars): Promise<Trial> | Trial {
  const { isAttached, registers, barsInCode } = first;
  if (isAttached || registers === 0 || !barsInCode) return first;
  return withoutMost(
    first,
    unnamed(first),
    attempt,
    (trial) =>
      trial.failure?.title === first.failure?.title &&
      trial.said.map(gistOf).join() === first.said.map(gistOf).join() &&
      makesAllAccessesOf(trial, first),
  );
}

/** Takes away all of `spare`, or else as many as the driver can do without. */
async function withoutMost(
  first: Trial,
  spare: readonly PciBar[],
  attempt: AttemptBars,
  isNoWorse: (trial: Trial) => boolean,
): Promise<Trial> {
  const without = (trial: Trial, gone: readonly PciBar[]): Promise<Trial> =>
    attempt(barsOf(trial).filter((bar) => !gone.some(({ number }) => number === bar.number)));
  const bare = await without(first, spare);
  if (isNoWorse(bare)) return bare;
  let best = first;
  for (const bar of spare.toReversed()) {
    const trial = await without(best, [bar]);
    if (isNoWorse(trial)) best = trial;
  }
  return best;
}

function untouched(trial: Trial): PciBar[] {
  const touched = new Set(trial.accesses.map(({ handle }) => handle));
  return barsOf(trial).filter(({ number }) => !touched.has(number));
}

/** Of the untouched BARs, those that the driver's code does not name. It may map a named one later, as it is opened. */
function unnamed(trial: Trial): PciBar[] {
  const { barsInCode, barsPassed } = trial;
  return untouched(trial).filter(({ number }) => !barsInCode?.has(number) && !barsPassed?.includes(number));
}

/** A probe that stops at a missing BAR has new words for it, and has only not come as far as its bug. */
function endsAlike(trial: Trial, other: Trial): boolean {
  const known = new Set(other.said.map(gistOf));
  return trial.said.length > 0 && trial.said.slice(-2).every((line) => known.has(gistOf(line)));
}

/** Without the addresses, which change with the BARs. */
function gistOf(line: string): string {
  return line.replace(/[\da-f]{4,}/g, '');
}
