// A DMA errdef names its transfer by a handle's number and an offset. On another kernel the driver may map one buffer
// more, and releases before 0.3.0 numbered pages. The trace says which transfer was meant, and this finds it again.
import { type Access, type Handle, isDma } from '../access/access.js';
import { ANY, inScope } from '../access/scope.js';
import { groupBy } from '../support/group.js';
import type { Errdef } from './errdef.js';

/** An access, with what is known of its handle. */
export type Happening = Access & { readonly of: Pick<Handle, 'length' | 'memory'> };

/** How many accesses on either side of a transfer say where in the run it stands. Each that agrees scores 1. */
const NEIGHBOURS = 6;
const SCORES = { size: 6, offset: 4, handleLength: 3, value: 2 } as const;

export class TransferFinder {
  private readonly recorded: Run;
  private readonly present: Run;

  /** @param present the fault-free run of the machine at hand */
  constructor(recorded: readonly Happening[], present: readonly Happening[]) {
    const types = new Set(recorded.map(({ type }) => type));
    this.recorded = new Run(recorded);
    this.present = new Run(present.filter(({ type }) => types.has(type) || isDma(type)));
  }

  /** The errdef that does to the present run what this one does to the recorded run. Itself, where there is none. */
  translate(errdef: Errdef): Errdef {
    const isOnEverything = errdef.handle === ANY && errdef.offset === 0 && errdef.length === 0;
    const meant =
      errdef.types.every(isDma) && !isOnEverything && this.recorded.matching(errdef)[errdef.count];
    if (!meant || isSamePlace(meant, this.present.matching(errdef)[errdef.count])) return errdef;
    const found = this.likest(meant, errdef.offset - meant.offset);
    if (!found) return errdef;
    const moved = moveBy(found.offset - meant.offset, { ...errdef, handle: found.handle });
    return { ...moved, count: this.present.matching(moved).indexOf(found) };
  }

  /** @param depth how far into the transfer the errdef's range begins */
  private likest(meant: Transfer, depth: number): Transfer | undefined {
    let best: { transfer: Transfer; score: number } | undefined;
    for (const transfer of this.present.transfers) {
      if (transfer.type !== meant.type || transfer.size <= depth) continue;
      if (meant.of.memory && transfer.of.memory !== meant.of.memory) continue;
      const context = this.recorded.agreement(meant, this.present, transfer);
      if (transfer.size !== meant.size && context < NEIGHBOURS) continue;
      // Among equals the nearest wins.
      const score = context + likeness(meant, transfer) + 1 / (2 + Math.abs(transfer.turn - meant.turn));
      if (score > (best?.score ?? 0)) best = { transfer, score };
    }
    return best?.transfer;
  }
}

/** `index` counts all accesses, and `turn` only the transfers. */
type Transfer = Pick<Happening, 'type' | 'handle' | 'offset' | 'size' | 'value' | 'of'> & {
  readonly index: number;
  readonly turn: number;
};

class Run {
  readonly transfers: Transfer[] = [];
  private readonly byHandle: ReadonlyMap<number, readonly Transfer[]>;
  /** What stays of each access when memory is laid out otherwise. */
  private readonly gists: string[];

  constructor(accesses: readonly Happening[]) {
    this.gists = accesses.map(
      ({ type, handle, offset, size }) => `${type} ${size} ${isDma(type) || [handle, offset]}`,
    );
    // Each errdef goes through these, and objects that were made by spreading are several times as slow to read.
    for (const [index, { type, handle, offset, size, value, of }] of accesses.entries())
      if (isDma(type))
        this.transfers.push({ type, handle, offset, size, value, of, index, turn: this.transfers.length });
    this.byHandle = groupBy(this.transfers, ({ handle }) => handle);
  }

  matching(errdef: Errdef): Transfer[] {
    return (errdef.handle === ANY ? this.transfers : (this.byHandle.get(errdef.handle) ?? [])).filter(
      ({ type, handle, offset, size }) =>
        errdef.types.includes(type) && inScope(errdef, type, handle, offset, size),
    );
  }

  agreement(own: Transfer, run: Run, other: Transfer): number {
    let agreed = 0;
    for (let step = -NEIGHBOURS; step <= NEIGHBOURS; step++)
      if (step !== 0 && this.gists[own.index + step] === run.gists[other.index + step]) agreed++;
    return agreed;
  }
}

/** A handle of neither kind of memory is a page, whose number says nothing. */
function isSamePlace(meant: Transfer, met: Transfer | undefined): boolean {
  if (!met || meant.of.memory !== met.of.memory || meant.of.length !== met.of.length) return false;
  return (
    meant.offset === met.offset &&
    meant.size === met.size &&
    (meant.of.memory !== undefined || meant.turn === met.turn)
  );
}

function likeness(a: Transfer, b: Transfer): number {
  const isPage = a.of.memory === undefined;
  return (
    SCORES.size * Number(a.size === b.size) +
    SCORES.offset * Number(a.offset === (isPage && a.of.length ? b.offset % a.of.length : b.offset)) +
    SCORES.handleLength * Number(!isPage && a.of.length === b.of.length) +
    SCORES.value * Number(a.value === b.value)
  );
}

/** The operand lies over the handle's aligned words, so it turns with the range, and changes the same bytes. */
function moveBy(distance: number, errdef: Errdef): Errdef {
  const start = errdef.offset + distance;
  const turn = BigInt(8 * (distance & 7));
  const { operation } = errdef;
  return {
    ...errdef,
    offset: Math.max(start, 0),
    length: errdef.length && errdef.length + Math.min(start, 0),
    operation: operation && {
      ...operation,
      operand: BigInt.asUintN(64, (operation.operand << turn) | (operation.operand >> (64n - turn))),
    },
  };
}
