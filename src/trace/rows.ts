import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileError, HarnessError, InputError } from '../support/errors.js';

const CHUNK_ROWS = 1 << 14;
const ROW_BYTES = 20;
/** 20 MB, or a million rows. */
const CHUNKS_IN_MEMORY = 64;

/** The row that a scan has reached. It is valid only during the visit. */
export interface Row {
  value(): bigint | undefined;
  time(): number | undefined;
}

export function halvesOf(value: bigint): [low: number, high: number] {
  return [Number(BigInt.asIntN(32, value)), Number(BigInt.asIntN(32, value >> 32n))];
}

/** Four columns in one buffer, which goes to the disk and comes back as it is. */
class Chunk {
  readonly bytes = new Uint8Array(CHUNK_ROWS * ROW_BYTES);
  /** NaN where the row has no time. */
  readonly times = new Float64Array(this.bytes.buffer, 0, CHUNK_ROWS);
  /** Twice the site's index, plus 1 where the row has a value. */
  readonly tags = new Int32Array(this.bytes.buffer, 8 * CHUNK_ROWS, CHUNK_ROWS);
  readonly lows = new Int32Array(this.bytes.buffer, 12 * CHUNK_ROWS, CHUNK_ROWS);
  readonly highs = new Int32Array(this.bytes.buffer, 16 * CHUNK_ROWS, CHUNK_ROWS);
}

/** A `Row` that can also be read without making a bigint. */
export class Cursor implements Row {
  index = 0;

  constructor(private readonly chunk: Chunk) {}

  get hasValue(): boolean {
    return ((this.chunk.tags[this.index] ?? 0) & 1) === 1;
  }

  get low(): number {
    return this.chunk.lows[this.index] ?? 0;
  }

  get high(): number {
    return this.chunk.highs[this.index] ?? 0;
  }

  get seconds(): number {
    return this.chunk.times[this.index] ?? Number.NaN;
  }

  value(): bigint | undefined {
    if (!this.hasValue) return undefined;
    const low = BigInt(this.low >>> 0);
    return this.high === 0 ? low : (BigInt(this.high >>> 0) << 32n) | low;
  }

  time(): number | undefined {
    return Number.isNaN(this.seconds) ? undefined : this.seconds;
  }
}

type Visit = (site: number, row: Cursor) => void;

function scanChunk(chunk: Chunk, rows: number, visit: Visit): void {
  const cursor = new Cursor(chunk);
  for (let index = 0; index < rows; index++) {
    cursor.index = index;
    visit((chunk.tags[index] ?? 0) >> 1, cursor);
  }
}

const openSpills = new FinalizationRegistry<number>(closeSync);

/** Rows in order. The first ones stay in memory, and the rest go to a file without a name. */
export class RowStore {
  length = 0;
  private readonly kept: Chunk[] = [];
  private spill: number | undefined;
  private spilled = 0;
  private last = new Chunk();
  private filled = 0;

  constructor(private readonly chunksInMemory: number = CHUNKS_IN_MEMORY) {}

  push(site: number, hasValue: boolean, low: number, high: number, time: number): void {
    if (this.filled === CHUNK_ROWS) this.putAway();
    const { last } = this;
    const index = this.filled++;
    last.tags[index] = hasValue ? 2 * site + 1 : 2 * site;
    last.lows[index] = low;
    last.highs[index] = high;
    last.times[index] = time;
    this.length++;
  }

  scan(visit: Visit): void {
    for (const chunk of this.kept) scanChunk(chunk, CHUNK_ROWS, visit);
    if (this.spill !== undefined) {
      const chunk = new Chunk();
      const { length } = chunk.bytes;
      for (let index = 0; index < this.spilled; index++) {
        if (readSync(this.spill, chunk.bytes, 0, length, index * length) < length) {
          throw new HarnessError("the trace's temporary file lost some of its rows");
        }
        scanChunk(chunk, CHUNK_ROWS, visit);
      }
    }
    scanChunk(this.last, this.filled, visit);
  }

  private putAway(): void {
    if (this.kept.length < this.chunksInMemory) {
      this.kept.push(this.last);
      this.last = new Chunk();
    } else {
      this.spillLast();
    }
    this.filled = 0;
  }

  private spillLast(): void {
    try {
      this.spill ??= this.openSpill();
      writeFileSync(this.spill, this.last.bytes);
      this.spilled++;
    } catch (error) {
      const cause = fileError(tmpdir(), error);
      if (!(cause instanceof InputError)) throw error;
      throw new InputError(`a trace this long needs a temporary file, which TMPDIR places: ${cause.message}`);
    }
  }

  private openSpill(): number {
    const path = join(tmpdir(), `th-rows-${crypto.randomUUID()}`);
    const descriptor = openSync(path, 'wx+', 0o600);
    unlinkSync(path);
    openSpills.register(this, descriptor);
    return descriptor;
  }
}
