import { LIMITS } from '../limits.js';

/** The most bytes that a row's site cells can have and still be remembered. */
export const KEY_BYTES = 256;
const MOST_ENTRIES = 2 * LIMITS.locations;
const MOST_WORDS = 1 << 23;

/**
 * Finds a site by how a row spells it, without decoding the row. The caller fills `key` and asks.
 * It is a hash table with open addressing, because a `Map` would need a string for each row.
 */
export class SiteCache {
  /** With room to pad the last word. */
  readonly key = new Uint8Array(KEY_BYTES + 8);
  private readonly keyWords = new Int32Array(this.key.buffer);
  private keyLength = 0;
  private keyHash = 0;
  /** Where each entry starts in `entries`, or 0 for none. */
  private slots = new Int32Array(1 << 10);
  /** An entry is its hash, its site, its key's length in words, and the key. */
  private entries = new Int32Array(1 << 12);
  private filled = 1;
  private count = 0;

  /** The site for the first `length` bytes of `key`, or -1. */
  find(length: number): number {
    const { key, keyWords, slots, entries } = this;
    key[length] = key[length + 1] = key[length + 2] = 0;
    const words = (length + 3) >> 2;
    let hash = 0;
    for (let index = 0; index < words; index++) {
      hash = Math.imul(hash ^ (keyWords[index] ?? 0), 0x2c1b3c6d);
      hash ^= hash >>> 15;
    }
    const mask = slots.length - 1;
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const entry = slots[slot] ?? 0;
      if (entry === 0) break;
      if (entries[entry] !== hash || entries[entry + 2] !== words) continue;
      let same = 0;
      while (same < words && entries[entry + 3 + same] === keyWords[same]) same++;
      if (same === words) return entries[entry + 1] ?? -1;
    }
    this.keyLength = words;
    this.keyHash = hash;
    return -1;
  }

  /** Gives a site to the key that `find` has just missed. A full cache stays as it is. */
  remember(site: number): void {
    const end = this.filled + 3 + this.keyLength;
    if (end > MOST_WORDS || this.count === MOST_ENTRIES) return;
    if (end > this.entries.length) {
      const larger = new Int32Array(2 * this.entries.length);
      larger.set(this.entries);
      this.entries = larger;
    }
    this.entries.set([this.keyHash, site, this.keyLength], this.filled);
    this.entries.set(this.keyWords.subarray(0, this.keyLength), this.filled + 3);
    this.place(this.filled);
    this.filled = end;
    if (2 * ++this.count < this.slots.length) return;
    const old = this.slots;
    this.slots = new Int32Array(2 * old.length);
    for (const entry of old) if (entry !== 0) this.place(entry);
  }

  private place(entry: number): void {
    const mask = this.slots.length - 1;
    let slot = (this.entries[entry] ?? 0) & mask;
    while (this.slots[slot] !== 0) slot = (slot + 1) & mask;
    this.slots[slot] = entry;
  }
}
