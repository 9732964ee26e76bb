import { type AccessType, kindOf } from '../../access/access.js';
import { cutToWidth } from '../../errdef/numbers.js';
import { InputError } from '../../support/errors.js';
import { columns, counted, hex, oneLine } from '../../support/text.js';
import { LIMITS, tooManyHandles } from '../limits.js';
import type { PciInfo } from '../pci.js';
import { type Reading, shown } from '../reading.js';
import { checkSite } from '../sites.js';
import { Trace, type TracedAccess, type TracedHandle } from '../trace.js';

export interface Device {
  /** What `--device` accepts. The first is this device's alone. */
  readonly names: readonly string[];
  /** Where the log names the driver. */
  readonly driver?: string | undefined;
  /** What to call the driver otherwise. */
  readonly standIn: string;
  /** Asked once the whole log is read. */
  readonly describe?: () => PciInfo | undefined;
}

/** One way into a device: a BAR at one address, a mapping, or an interrupt. A reader may amend it until the end. */
export interface Window {
  device: Device;
  /** The register set or interrupt number, and its address. Both are absent where the log does not say. */
  place?: { readonly handle: number; readonly base: number; readonly length?: number } | undefined;
  /** Where an unplaced window probably starts. */
  likelyBase?: number | undefined;
  /** One more name that `--device` accepts, for this part of the device alone. */
  readonly region?: string | undefined;
}

export interface LoggedAccess {
  readonly type: AccessType;
  readonly address: number;
  readonly size: number;
  readonly value?: bigint | undefined;
  /** On any clock, or NaN. */
  readonly micros: number;
  readonly caller?: string | undefined;
}

interface Use {
  readonly window: Window;
  readonly index: number;
  readonly isWanted: boolean;
  accesses: number;
  lowest: number;
  highest: number;
}

const LISTED_DEVICES = 40;
/** x86 has no ports above this, and keeps no registers in memory below it. */
export const PORT_SPACE = 0x1_0000;
const PAGE = 0x1000;

/** A stand-in for a driver's name that is safe in a file name: `pci_00_04_0`. */
export function nameFromAddress(address: string): string {
  return /^[\da-f:]+\.\d$/i.test(address)
    ? `pci_${address.replace(/\W/g, '_')}`
    : (address.match(/[\w.-]+/g)?.join('_') ?? 'driver');
}

/** `00:04.0`, from the bus, slot and function as one 16-bit number. */
export function pciAddress(id: number): string {
  const [bus, slot] = [id >> 8, (id >> 3) & 0x1f].map((part) => part.toString(16).padStart(2, '0'));
  return `${bus}:${slot}.${id & 7}`;
}

function normalised(name: string): string {
  return name
    .normalize()
    .toLowerCase()
    .replace(/^0000:(?=.*:)/, '');
}

/** BARs are aligned to their size, so this is the smallest one that would hold all the accesses. */
function guessBase({ lowest, highest }: Use): number {
  let size = lowest < PORT_SPACE ? 8 : PAGE;
  while (Math.floor(lowest / size) !== Math.floor(highest / size)) size *= 2;
  return lowest - (lowest % size);
}

/** The accesses of a whole machine, by address, from which one device's trace is drawn at the end. */
export class DeviceLog {
  private readonly uses = new Map<Window, Use>();
  private readonly devices = new Set<Device>();
  /** Its handles are indexes of uses, its offsets addresses, and its times microseconds. */
  private readonly raw = new Trace();

  constructor(private readonly reading: Reading) {}

  get isEmpty(): boolean {
    return this.uses.size === 0;
  }

  add(window: Window, { type, address, size, value, micros, caller }: LoggedAccess): void {
    const use = this.uses.get(window) ?? this.firstUse(window);
    use.accesses++;
    use.lowest = Math.min(use.lowest, address);
    use.highest = Math.max(use.highest, address);
    // With several devices and none picked, only the counts will be shown.
    if (!use.isWanted || (this.reading.options.device === undefined && this.devices.size > 1)) return;
    const access: TracedAccess = {
      driver: '',
      instance: 0,
      handle: use.index,
      type,
      offset: address,
      size,
      repcount: 1,
      value: value === undefined ? undefined : cutToWidth(value, size),
      time: micros,
      caller,
    };
    checkSite(access);
    this.raw.append(access);
  }

  finish(origin: string): Trace {
    const { reading, raw } = this;
    reading.line = 0;
    const { device, uses } = this.choose();
    const driver = reading.options.driver ?? device.driver ?? reading.driverOr(device.standIn);
    const instance = reading.options.instance ?? 0;
    const places = this.place(uses);

    const trace = new Trace({ origin, handleChecks: false, handles: [] });
    const pci = device.describe?.();
    if (pci) trace.info.pci = pci;
    const handles = new Map<string, TracedHandle>();
    const sites = raw.sites.map((site) => {
      const place = places.get(site.handle);
      if (!place) return undefined;
      const { handle, base, length } = place;
      const kind = kindOf(site.type);
      handles.set(kind + handle, { driver, instance, kind, number: handle, ...(length && { length }) });
      return trace.table.indexOf({ ...site, driver, instance, handle, offset: site.offset - base });
    });
    trace.info.handles.push(...handles.values());

    let start = Number.NaN;
    raw.store.scan((index, { hasValue, low, high, seconds: micros }) => {
      const site = sites[index];
      if (site === undefined) return;
      if (Number.isNaN(start)) start = micros;
      trace.appendRow(site, hasValue, low, high, Math.max(micros - start, 0) / 1e6);
    });
    return trace;
  }

  private firstUse(window: Window): Use {
    if (this.uses.size === LIMITS.handles) throw tooManyHandles();
    const isWanted = this.isWanted(window);
    const use = { window, index: this.uses.size, isWanted, accesses: 0, lowest: Infinity, highest: 0 };
    this.uses.set(window, use);
    this.devices.add(window.device);
    return use;
  }

  isWanted({ device, region }: Window): boolean {
    const wanted = this.reading.options.device;
    if (wanted === undefined) return true;
    return [...device.names, region].some((name) => name && normalised(name) === normalised(wanted));
  }

  private choose(): { device: Device; uses: Use[] } {
    const wanted = this.reading.options.device;
    const all = [...this.uses.values()];
    const uses = all.filter(({ window }) => this.isWanted(window));
    const [device, ...others] = new Set(uses.map(({ window }) => window.device));
    if (device && others.length === 0) return { device, uses };
    if (!device)
      throw listing(`--device ${shown(wanted ?? '')} has no accesses in this log; pick one of these`, all);
    const count = counted(others.length + 1, 'device');
    const fault = wanted === undefined ? `the log holds ${count}` : `${shown(wanted)} names ${count}`;
    throw listing(`${fault}; pick one with --device`, uses);
  }

  /** Each use's handle and base, by its index: from the log, else from the user, else by a guess. */
  private place(uses: readonly Use[]): Map<number, NonNullable<Window['place']>> {
    const { reading } = this;
    const given = reading.options.base;
    if (given !== undefined && uses.every(({ window }) => window.place)) {
      reading.warn('--base is not used, as the log says where the registers are');
    }
    const places = uses.map((use, handle) => {
      if (use.window.place) return [use.index, use.window.place] as const;
      if (given === undefined) {
        const base = use.window.likelyBase ?? guessBase(use);
        reading.warn(
          `the log does not say where the registers start, so the base ${hex(base)} of register set ${handle} is a guess; --base gives it`,
        );
        return [use.index, { handle, base }] as const;
      }
      if (given > use.lowest) {
        throw new InputError(
          `the access at ${hex(use.lowest)} lies below --base ${hex(given)}; lower the base`,
        );
      }
      return [use.index, { handle: 0, base: Number(given) }] as const;
    });
    return new Map(places);
  }
}

function listing(message: string, uses: readonly Use[]): InputError {
  const counts = new Map<Device, number>();
  for (const { window, accesses } of uses)
    counts.set(window.device, (counts.get(window.device) ?? 0) + accesses);
  const rows = [...counts]
    .sort(([, a], [, b]) => b - a)
    .slice(0, LISTED_DEVICES)
    .map(([{ names }, count]) => [`  ${oneLine(names.join('  '))}`, counted(count, 'access', 'accesses')]);
  const more = counts.size > rows.length ? [`  and ${counts.size - rows.length} more`] : [];
  return new InputError([`${message}:`, ...columns(rows), ...more].join('\n'));
}
