import { InputError } from '../../support/errors.js';
import { LIMITS, tooManyHandles } from '../limits.js';
import { BAR_COUNT, barOf, type PciBar } from '../pci.js';
import type { FormatReader, Reading } from '../reading.js';
import type { Trace } from '../trace.js';
import { unreadFormatOf } from '../unread-formats.js';
import { type Device, DeviceLog, nameFromAddress, pciAddress, type Window } from './devices.js';
import { Losses } from './losses.js';

const ACCESS =
  /^([RW])\s+(\d+)\s+(\d{1,10}\.\d+)\s+-?\d+\s+(0x[\da-f]+)\s+(0x[\da-f]{1,16})\s+(0x[\da-f]{1,16})\s+\d+$/i;
const MAP = /^MAP\s+\d+\.\d+\s+-?\d+\s+(0x[\da-f]+)\s+0x[\da-f]+\s+(0x[\da-f]+)\s/i;
const PCIDEV =
  /^PCIDEV\s+([\da-f]{4})\s+([\da-f]{4})([\da-f]{4})\s+[\da-f]+((?:\s+[\da-f]+){14})(?:\s(.*))?$/i;
const VERSION = /^VERSION\s+20070824$/;
const LOST = /^MARK\s+\S+\s+Lost (\d+) events|^CPU:\d+ \[LOST (?:(\d+) )?EVENTS\]/;
/** An access with something before it, such as a line number. */
const PREFIXED = /^[^#].*\s[RW] [1248] \d+\.\d+ -?\d+ 0x/;
const RESOURCES = 7;

/** Holds every access that lies in no PCI device's BAR. */
const UNKNOWN_DEVICE: Device = { names: ['unknown'], standIn: 'driver' };

interface Range {
  start: number;
  end: number;
  readonly window: Window;
}

export function isMmiotraceLine(line: string): boolean {
  return [VERSION, PCIDEV, MAP, ACCESS, PREFIXED].some((pattern) => pattern.test(line));
}

/** Reads what Linux's mmiotrace writes to `trace_pipe`. */
export class MmiotraceReader implements FormatReader {
  private readonly log: DeviceLog;
  private readonly losses: Losses;
  private readonly devices = new Map<string, Device>();
  private readonly bars = new Map<string, Range>();
  /** Mappings outside every BAR, merged where they overlap. */
  private readonly mappings: Range[] = [];
  private readonly unmapped: Window = { device: UNKNOWN_DEVICE };
  private unread: InputError | undefined;
  private lastHit: Range | undefined;

  constructor(private readonly reading: Reading) {
    this.log = new DeviceLog(reading);
    this.losses = new Losses(reading);
  }

  read(block: Buffer): void {
    this.reading.eachLine(block, (line) => {
      const isRead =
        this.readAccess(line) || this.readDevice(line) || this.readMapping(line) || this.readNote(line);
      if (isRead) return;
      // demmio prints the header of its input, and then accesses in a form of its own.
      if (this.log.isEmpty) this.unread ??= unreadFormatOf(line);
      this.losses.addStray(/^([RW]\s+\d|PCIDEV\s|MAP\s)|\s[RW] [1248] \d+\.\d+ /.test(line));
    });
  }

  finish(): Trace {
    this.losses.report();
    if (!this.log.isEmpty) return this.log.finish('mmiotrace');
    this.reading.line = 0;
    if (this.unread) throw this.unread;
    throw new InputError(
      'this mmiotrace has no accesses; it sees only what is mapped after it starts, so load the driver while tracing',
    );
  }

  private readAccess(line: string): boolean {
    const [, direction, size, seconds, physical, value, pc] = ACCESS.exec(line) ?? [];
    if (value === undefined) return false;
    const address = Number(physical);
    this.log.add(this.windowAt(address), {
      type: direction?.toUpperCase() === 'R' ? 'pio_r' : 'pio_w',
      address,
      size: Number(size),
      value: BigInt(value),
      micros: Math.round(Number(seconds) * 1e6),
      caller: Number(pc) === 0 ? undefined : pc?.toLowerCase(),
    });
    return true;
  }

  private readDevice(line: string): boolean {
    const [, slot = '', vendor = '', product = '', resources, boundDriver] = PCIDEV.exec(line) ?? [];
    if (resources === undefined) return false;
    const address = pciAddress(Number.parseInt(slot, 16));
    const driver = boundDriver?.trim() || undefined;
    const ids = `${vendor}:${product}`;
    const numbers = (resources.match(/\S+/g) ?? []).map((word) => Number.parseInt(word, 16));
    // The header comes again each time that the pipe is opened.
    const device = this.devices.get(address + ids) ?? {
      names: [address, ids, ...(driver ? [driver] : [])],
      driver,
      standIn: nameFromAddress(address),
      describe: () => ({
        vendor: Number.parseInt(vendor, 16),
        device: Number.parseInt(product, 16),
        bars: barsOf(numbers),
      }),
    };
    this.devices.set(address + ids, device);

    for (const [handle, flagged] of numbers.slice(0, RESOURCES).entries()) {
      const length = numbers[RESOURCES + handle] ?? 0;
      const base = flagged - (flagged % 16);
      const isPorts = flagged % 2 === 1 && handle < RESOURCES - 1;
      if (isPorts || base === 0 || length === 0 || !Number.isSafeInteger(base + length)) continue;
      const key = `${address} ${handle}`;
      if (this.bars.get(key)?.start === base) continue;
      this.bars.set(key, {
        start: base,
        end: base + length,
        window: { device, place: { handle, base, length } },
      });
    }
    this.rangesChanged();
    return true;
  }

  private readMapping(line: string): boolean {
    const [, physical, length] = MAP.exec(line) ?? [];
    if (length === undefined) return false;
    const start = Number(physical);
    const end = start + Number(length);
    if (this.barAt(start)) return true;
    const known = this.mappings.find((mapping) => mapping.start < end && start < mapping.end);
    const mapping = known ?? { start, end, window: { device: UNKNOWN_DEVICE } };
    mapping.start = Math.min(mapping.start, start);
    mapping.end = Math.max(mapping.end, end);
    mapping.window.likelyBase = mapping.start;
    if (!known) this.mappings.push(mapping);
    this.rangesChanged();
    return true;
  }

  private readNote(line: string): boolean {
    const lost = LOST.exec(line);
    if (lost) this.losses.add('lost', Number(lost[1] ?? lost[2] ?? 1));
    else if (line.startsWith('UNKNOWN ')) this.losses.add('unknown');
    else return /^($|#|MARK\s|UNMAP\s|VERSION\s)/.test(line);
    return true;
  }

  private rangesChanged(): void {
    this.lastHit = undefined;
    if (Math.max(this.devices.size, this.mappings.length) > LIMITS.handles) throw tooManyHandles();
  }

  private barAt(address: number): Range | undefined {
    for (const bar of this.bars.values()) if (holds(bar, address)) return bar;
    return undefined;
  }

  private windowAt(address: number): Window {
    if (this.lastHit && holds(this.lastHit, address)) return this.lastHit.window;
    const bar = this.barAt(address);
    this.lastHit = bar;
    return (bar ?? this.mappings.find((mapping) => holds(mapping, address)))?.window ?? this.unmapped;
  }
}

/** `numbers` are each resource's start with its flags, then each one's length. */
function barsOf(numbers: readonly number[]): PciBar[] {
  return numbers
    .slice(0, BAR_COUNT)
    .map((flagged, number) => barOf(number, flagged % 16, numbers[RESOURCES + number] ?? 0))
    .filter(({ size }) => size > 0 && Number.isSafeInteger(size));
}

function holds({ start, end }: Range, address: number): boolean {
  return start <= address && address < end;
}
