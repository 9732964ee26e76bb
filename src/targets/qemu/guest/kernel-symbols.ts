import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { digestOfBytes } from '../../../support/digest.js';
import { cached } from '../host/cache.js';
import type { Range } from '../tap/kernel-tap.js';

/** Of the guest's agent. */
interface Shell {
  read(path: string): Promise<string>;
  run(command: readonly string[]): Promise<{ readonly stdout: string }>;
}

const NAME_COLUMN = 'ffffffff81000000 t '.length;

const known = new Map<string, KernelSymbols>();

/** Where the kernel's own functions lie. With `nokaslr` that is the same at each boot. */
export class KernelSymbols {
  private readonly indexed = new Map<string, number>();
  private readonly ranges = new Map<string, Range | undefined>();

  /** @param listing the functions' lines of /proc/kallsyms, in the order of their addresses */
  private constructor(
    readonly listing: string,
    readonly release: string,
  ) {}

  /** Listing them takes the guest seconds, so that is done once for each kernel. */
  static async of(agent: Shell): Promise<{ symbols: KernelSymbols; hasRunGuest: boolean }> {
    const version = await agent.read('/proc/version');
    const key = digestOfBytes(version, await agent.read('/sys/kernel/notes'));
    let hasRunGuest = false;
    let symbols = known.get(key);
    if (!symbols) {
      const entry = await cached(`symbols-${key}`, async (directory) => {
        hasRunGuest = true;
        const { stdout } = await agent.run(['/bin/busybox', 'cat', '/proc/kallsyms']);
        writeFileSync(join(directory, 'functions'), stdout.match(/^\w{16} [tw] \S+\n/gim)?.join('') ?? '');
      });
      symbols = new KernelSymbols(
        readFileSync(join(entry, 'functions'), 'latin1'),
        version.split(' ')[2] ?? '',
      );
      known.set(key, symbols);
    }
    return { symbols, hasRunGuest };
  }

  /** From a function to the next. */
  rangeOf(name: string): Range | undefined {
    return this.remembered(name, () => {
      const at = this.places.get(name);
      return at === undefined ? undefined : this.between(at, at);
    });
  }

  /** From the function that starts at this address to the next. */
  rangeAt(address: bigint): Range | undefined {
    const at = this.listing.lastIndexOf(`\n${address.toString(16)} `) + 1;
    return at === 0 ? undefined : this.between(at, at);
  }

  /** From the first function whose name starts so to the end of the last, leaving out those for the boot. */
  spanOf(prefix: string): Range | undefined {
    return this.remembered(`${prefix}*`, () => {
      const end = this.listing.indexOf(' _etext\n');
      const last = this.listing.lastIndexOf(` ${prefix}`, end < 0 ? undefined : end);
      return last < 0 ? undefined : this.between(this.listing.indexOf(` ${prefix}`), last);
    });
  }

  /** Where each name first stands in the listing. Hundreds are asked for, and many that it lacks. */
  private get places(): ReadonlyMap<string, number> {
    if (this.indexed.size > 0) return this.indexed;
    const { listing, indexed } = this;
    for (let end = listing.length - 1; end > 0; ) {
      const at = listing.lastIndexOf('\n', end - 1) + 1 + NAME_COLUMN;
      indexed.set(listing.slice(at, end), at);
      end = at - NAME_COLUMN - 1;
    }
    return indexed;
  }

  private remembered(key: string, find: () => Range | undefined): Range | undefined {
    if (!this.ranges.has(key)) this.ranges.set(key, find());
    return this.ranges.get(key);
  }

  private between(first: number, last: number): Range {
    const addressAt = (newline: number): bigint =>
      BigInt(`0x0${this.listing.slice(newline + 1, newline + 17)}`);
    return {
      start: addressAt(this.listing.lastIndexOf('\n', first)),
      end: addressAt(this.listing.indexOf('\n', last)),
    };
  }
}
