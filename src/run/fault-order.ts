// Which faults to try first, when there is time for only some. The weights follow what has found bugs in
// Linux drivers: every panic came from DMA that the driver reads, register reads gave endless waits and broken
// error paths, corrupted writes gave only hangs that the device caused, and interrupt faults gave nothing.
// Branches, doorbells and unplugging run the most new code for each subtest.

import { type Errdef, FOREVER } from '../errdef/errdef.js';
import { parseErrdef } from '../flags/errdef-line.js';
import { READS_OF_TURN } from '../policy/aimed-faults.js';
import type { SubtestId } from '../results/result.js';
import { groupBy } from '../support/group.js';

/** Each kind's share of the time, while it has faults left. */
const WEIGHTS = {
  branch: 24,
  doorbell: 24,
  descriptor: 16,
  unplug: 16,
  call: 12,
  stuck: 6,
  glitch: 4,
  register: 4,
  data: 1,
  write: 0.5,
  interrupt: 0.25,
} as const;
type Kind = keyof typeof WEIGHTS;

const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

export function likeliestFirst(subtests: readonly SubtestId[]): SubtestId[] {
  const faults = subtests.map((id) => ({ id, errdef: parseErrdef(id.errdef) }));
  const placed = [...groupBy(faults, ({ errdef }) => kindOfFault(errdef))].flatMap(([kind, ofKind]) =>
    inTurns([...groupBy(ofKind, ({ errdef }) => placeOf(kind, errdef)).values()].map(scattered)).map(
      ({ id }, index) => ({
        item: id,
        turn: (index + 0.5) / WEIGHTS[kind],
      }),
    ),
  );
  return byTurn(placed);
}

/** Faults of one kind at one place, and how many of them in a row may show nothing new before the rest can wait. */
export function familyOf(id: SubtestId): { readonly name: string; readonly patience: number } {
  const errdef = parseErrdef(id.errdef);
  const kind = kindOfFault(errdef);
  // Only a few of a descriptor's bits matter, and each call and each branch has a path of its own.
  const patience = kind === 'descriptor' ? 128 : ['call', 'branch', 'glitch'].includes(kind) ? Infinity : 6;
  return { name: `${kind} ${placeOf(kind, errdef)}`, patience };
}

function kindOfFault({ types: [type], operation, failcount }: Errdef): Kind {
  if (operation?.operator === 'UNPLUG') return 'unplug';
  if (type === 'intr') return 'interrupt';
  if (type === 'call') return 'call';
  const isMask = operation?.operator === 'AND' || operation?.operator === 'OR';
  if (type === 'pio_r' && isMask && failcount >= FOREVER) return 'branch';
  if (type === 'pio_r' && failcount === READS_OF_TURN) return 'glitch';
  if (type === 'pio_r') return failcount >= FOREVER ? 'stuck' : 'register';
  if (type === 'pio_w' && failcount >= FOREVER) return 'doorbell';
  if (type !== 'dma_r') return 'write';
  // Only short transfers get single flips. Those are descriptors, where a flip leaves the ownership bit alone.
  const operand = operation?.operand ?? 0n;
  return operation?.operator === 'XOR' && (operand & (operand - 1n)) === 0n ? 'descriptor' : 'data';
}

/** The slots of one ring are alike, so they share a turn. Each register has its own. */
function placeOf(kind: Kind, { handle, offset }: Errdef): string {
  return kind === 'descriptor' || kind === 'data' ? String(handle) : `${handle} ${offset}`;
}

/** An order whose every beginning is spread evenly, since neighbouring bits and accesses tend to fail alike. */
function scattered<Item>(items: readonly Item[]): Item[] {
  const placeOfTurn = (turn: number): number => (turn * GOLDEN_RATIO) % 1;
  const turns = [...items.keys()].sort((a, b) => placeOfTurn(a) - placeOfTurn(b));
  return byTurn(items.map((item, index) => ({ item, turn: turns[index] ?? 0 })));
}

/** The first of each group, then the second of each, and so on. */
function inTurns<Item>(groups: readonly (readonly Item[])[]): Item[] {
  return byTurn(scattered(groups).flatMap((group) => group.map((item, turn) => ({ item, turn }))));
}

function byTurn<Item>(items: { item: Item; turn: number }[]): Item[] {
  return items.sort((a, b) => a.turn - b.turn).map(({ item }) => item);
}
