import { InputError } from '../../support/errors.js';
import { parseIsoTime } from '../iso-time.js';
import type { FormatReader, Reading } from '../reading.js';
import type { Trace } from '../trace.js';
import { DeviceLog } from './devices.js';
import { Losses } from './losses.js';
import { QemuConfig } from './qemu-config.js';
import { InterruptMessages } from './qemu-messages.js';
import { QemuRegions } from './qemu-regions.js';
import { parseSimpletrace } from './simpletrace.js';
import { SplitAccesses } from './split-accesses.js';

const EVENT =
  /\b(memory_region_ops_(?:read|write)|pci_update_mappings_(?:add|del)|pci_cfg_(?:read|write)|vfio_pci_(?:read|write)_config|vfio_region_(?:read|write|setup)|vfio_(?:msi|intx)_interrupt)\b/;
const STAMP = /@(\d{1,10}\.\d{1,9}):$|(\d{4}-\d\d-\d\dT[\d:.]{8,18}Z)\s+$/;
const ANY_EVENT =
  /^\d+@\d+\.\d+:[a-z]\w+(\s|$)|^(\S+Z\s+)?(vfio|memory_region|pci_update_mappings|pci_cfg)_\w+\s/;
/** An event behind a prefix of another program's, such as syslog. */
const PREFIXED =
  /^[^#].*\b(memory_region_ops_(read|write) (cpu|mr) |vfio_region_(read|write) +\(|pci_update_mappings_add \S+ \w\w:)/;

// Events are matched after their runs of blanks have become one space.
const OPS =
  /^(?:cpu -?\d+ )?mr (\S+) addr (0x[\da-f]+) value (0x[\da-f]{1,16}) size (\d+)(?: name '(.*)'|$)/i;
const MAPPING = /^(\S+) ([\da-f]{2}:[\da-f]{2}\.\d) (\d),(0x[\da-f]{1,16})\+(0x[\da-f]{1,16})$/i;
const VFIO_READ =
  /^\((?<name>.+):region(?<set>\d{1,9})\+(?<offset>0x[\da-f]+), (?<size>\d+)\) = (?<value>0x[\da-f]{1,16})$/i;
const VFIO_WRITE =
  /^\((?<name>.+):region(?<set>\d{1,9})\+(?<offset>0x[\da-f]+), (?<value>0x[\da-f]{1,16}), (?<size>\d+)\)$/i;
const VFIO_INTERRUPT = /^\((.+)\) (?:vector (\d{1,9})\b|Pin \S)/;

export function isQemuLine(line: string): boolean {
  return ANY_EVENT.test(line) || PREFIXED.test(line) || parseSimpletrace(line) !== undefined;
}

function microsOf(prefix: string): number {
  const [, seconds, iso] = STAMP.exec(prefix) ?? [];
  return iso === undefined ? Math.round(Number(seconds) * 1e6) : parseIsoTime(iso);
}

/** Reads the output of QEMU's `-trace`, for emulated devices and for those passed through with vfio. */
export class QemuReader implements FormatReader {
  private readonly log: DeviceLog;
  private readonly losses: Losses;
  private readonly splits: SplitAccesses;
  private readonly messages = new InterruptMessages();
  private readonly config = new QemuConfig((address, message) => {
    const device = this.regions.deviceAt(address);
    if (device) this.messages.set(device, 0, message);
  });
  private readonly regions: QemuRegions = new QemuRegions(this.config);
  /** The sum of simpletrace's intervals. */
  private micros = 0;
  private origin = 'qemu';
  private namesRegions = false;
  private hasRegisters = false;

  constructor(private readonly reading: Reading) {
    this.log = new DeviceLog(reading);
    this.losses = new Losses(reading);
    this.splits = new SplitAccesses(reading);
  }

  read(block: Buffer): void {
    this.reading.eachLine(block, (line) => this.readLine(line));
  }

  finish(): Trace {
    const { reading } = this;
    this.losses.report();
    reading.line = 0;
    const fault =
      "this QEMU log has no register accesses; trace 'memory_region_ops_*' and 'pci_update_mappings_*', or for a vfio device trace 'vfio_region_*' and give it x-no-mmap=true, which makes its accesses visible";
    if (this.log.isEmpty) throw new InputError(fault);
    if (!this.hasRegisters) reading.warn(fault);
    this.regions.settleCollisions(reading);
    const trace = this.log.finish(this.origin);
    this.splits.report((window) => this.log.isWanted(window));
    return trace;
  }

  private readLine(line: string): void {
    const simple = parseSimpletrace(line);
    if (simple) {
      this.micros += simple.elapsed;
      if (EVENT.test(simple.event) && !this.readEvent(simple.event, simple.body, this.micros))
        this.losses.addStray(true);
      return;
    }
    const found = EVENT.exec(line);
    if (!found) {
      if (line !== '') this.losses.addStray(false);
      return;
    }
    const [event] = found;
    const micros = microsOf(line.slice(0, found.index));
    const body = line.slice(found.index + event.length).trimStart();
    if (this.readEvent(event, body.replace(/\s{2,}|[^\S ]/g, ' '), micros)) return;
    // A command line that was logged along with the events names them too.
    this.losses.addStray(found.index === 0 || !Number.isNaN(micros));
  }

  private readEvent(event: string, body: string, micros: number): boolean {
    const isWrite = event.endsWith('write');
    if (event.startsWith('memory')) return this.readOps(body, isWrite, micros);
    if (/_cfg_|_config$|_setup$/.test(event)) return this.config.readEvent(event, body);
    if (event.startsWith('pci')) return this.readMapping(body, event.endsWith('add'));
    return event.endsWith('interrupt')
      ? this.readInterrupt(body, micros)
      : this.readVfio(body, isWrite, micros);
  }

  private readOps(body: string, isWrite: boolean, micros: number): boolean {
    const [, pointer = '', absolute, value, size, region] = OPS.exec(body) ?? [];
    // Older QEMUs name no region, but a line may also have been cut off before the name.
    const needsName = this.hasRegisters ? this.namesRegions : this.reading.isUnterminated;
    if (value === undefined || (region === undefined && needsName)) return false;
    this.namesRegions ||= region !== undefined;
    this.hasRegisters = true;
    const address = Number(absolute);
    this.config.readOps(region, address, Number(size), Number(value), isWrite);
    const window = this.regions.windowAt(address, pointer, region);
    const type = isWrite ? 'pio_w' : 'pio_r';
    const access = { type, address, size: Number(size), value: BigInt(value), micros } as const;
    this.log.add(window, access);
    this.splits.add(window, access);
    if (isWrite && region === 'msix-table') this.messages.writeTable(window.device, address, Number(value));
    if (isWrite && region?.endsWith('apic-msi')) this.readMessage(address, Number(value), micros);
    return true;
  }

  private readMessage(address: number, data: number, micros: number): void {
    const sender = this.messages.senderOf({ address, data });
    if (!sender) return;
    const window = this.regions.vectorWindow(sender.device, sender.vector);
    this.log.add(window, { type: 'intr', address: 0, size: 0, micros });
  }

  private readMapping(body: string, isAdded: boolean): boolean {
    const [, name, address, handle, base, length] = MAPPING.exec(body) ?? [];
    if (address === undefined) return false;
    const model = name?.startsWith('d=') ? undefined : name;
    const bar = { model, address, handle: Number(handle), base: Number(base), length: Number(length) };
    if (isAdded) this.regions.map(bar);
    else this.regions.unmap(bar);
    return true;
  }

  private readVfio(body: string, isWrite: boolean, micros: number): boolean {
    const { name, set, offset, size, value } = (isWrite ? VFIO_WRITE : VFIO_READ).exec(body)?.groups ?? {};
    if (name === undefined || value === undefined) return false;
    if (!isWrite && this.reading.isUnterminated) this.reading.warnMaybeCutOff('value');
    this.hasRegisters = true;
    this.origin = 'vfio';
    const window = this.regions.vfioWindow(name, 'region', Number(set));
    const type = isWrite ? 'pio_w' : 'pio_r';
    this.log.add(window, { type, address: Number(offset), size: Number(size), value: BigInt(value), micros });
    return true;
  }

  private readInterrupt(body: string, micros: number): boolean {
    const [, name, vector = 0] = VFIO_INTERRUPT.exec(body) ?? [];
    if (name === undefined) return false;
    const window = this.regions.vfioWindow(name, 'vector', Number(vector));
    this.log.add(window, { type: 'intr', address: 0, size: 0, micros });
    return true;
  }
}
