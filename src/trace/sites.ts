import { type AccessType, kindOf } from '../access/access.js';
import { InputError } from '../support/errors.js';
import { counted, hex } from '../support/text.js';
import { LIMITS, tooManyHandles } from './limits.js';

export interface SiteKey {
  readonly driver: string;
  readonly instance: number;
  readonly type: AccessType;
  readonly handle: number;
  readonly offset: number;
  readonly size: number;
  readonly repcount: number;
  readonly caller?: string | undefined;
}

/** All the rows that differ in value and time alone. */
export interface Site extends SiteKey {
  readonly rows: number;
}

export const REGISTER_SIZES: readonly number[] = [1, 2, 4, 8];

/** Refuses what no device could have done. */
export function checkSite({ type, offset, size, repcount }: SiteKey): void {
  if (kindOf(type) === 'pio' && !REGISTER_SIZES.includes(size)) {
    throw new InputError(
      `size ${size} is not a register's size; write 1, 2, 4 or 8 bytes, with a repcount for a repeated access`,
    );
  }
  if (repcount === 0) throw new InputError('repcount is 0; a single access has repcount 1');
  if (Math.max(size, 1) * repcount > LIMITS.transaction) {
    throw new InputError(
      `size ${size} with repcount ${repcount} is past the limit of ${hex(LIMITS.transaction)} bytes for one access; check both numbers`,
    );
  }
  if (offset > Number.MAX_SAFE_INTEGER - Math.max(size * repcount - 1, 0)) {
    throw new InputError(
      'this access lies above 2^53, and no register set or buffer is that long; give its offset, not its address',
    );
  }
}

function checkLength(what: string, name: string): void {
  if (name.length <= LIMITS.name) return;
  throw new InputError(
    `${what} is longer than the limit of ${counted(LIMITS.name, 'character')}; shorten it`,
  );
}

/** Numbers the sites in the order of their first rows, and holds them to the limits. */
export class SiteTable {
  readonly sites: (SiteKey & { rows: number })[] = [];
  private readonly handles = new Map<string, Map<string, number>>();

  /** Names that differ only in Unicode form are one name, spelled as it first was. */
  private readonly spellings = new Map<string, string>();

  indexOf(given: SiteKey): number {
    const { instance, type, handle, offset, size, repcount } = given;
    const driver = this.spelling(given.driver);
    const caller = given.caller && this.spelling(given.caller);
    const indexes = this.indexesOn(`${instance} ${kindOf(type)} ${handle} ${driver}`, driver);
    const key = `${offset} ${type} ${size} ${repcount} ${caller ?? ''}`;
    const known = indexes.get(key);
    if (known !== undefined) return known;
    if (this.sites.length === LIMITS.locations) {
      throw new InputError(
        `the trace has more than ${counted(LIMITS.locations, 'distinct location')}, which is the limit; leave out frame buffers and other bulk memory, or split it`,
      );
    }
    checkLength('the caller', caller ?? '');
    indexes.set(key, this.sites.length);
    const site = { driver, instance, type, handle, offset, size, repcount, rows: 0 };
    return this.sites.push(caller ? { ...site, caller } : site) - 1;
  }

  countRow(index: number): void {
    const site = this.sites[index];
    if (site) site.rows++;
  }

  private spelling(name: string): string {
    if (this.spellings.get(name) === name) return name;
    const normal = name.normalize();
    const known = this.spellings.get(normal);
    if (known === undefined) this.spellings.set(normal, name);
    return known ?? name;
  }

  private indexesOn(handle: string, driver: string): Map<string, number> {
    const known = this.handles.get(handle);
    if (known) return known;
    if (this.handles.size === LIMITS.handles) throw tooManyHandles();
    checkLength("the driver's name", driver);
    const indexes = new Map<string, number>();
    this.handles.set(handle, indexes);
    return indexes;
  }
}
