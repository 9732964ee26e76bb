import { type AccessType, kindOf } from '../../access/access.js';
import { cutToWidth } from '../../errdef/numbers.js';
import { InputError } from '../../support/errors.js';
import { counted } from '../../support/text.js';
import { LIMITS } from '../limits.js';
import { type FormatReader, type Reading, shown } from '../reading.js';
import { checkSite } from '../sites.js';
import { Trace, type TracedAccess, type TracedHandle } from '../trace.js';

const TYPES: Readonly<Record<number, AccessType>> = {
  1: 'pio_r',
  2: 'pio_w',
  4: 'dma_r',
  8: 'dma_w',
  64: 'intr',
};
const LABEL =
  /^#\s*(Activation time|Deactivation time|Log size|Driver|Instance|Register set|DMA handle|Offset|Length):(.*)$/;
const ROW = /^#\s*(0x[\da-f]+)\s+(0x[\da-f]+)\s+(\d+)\s+(0x[\da-f]{1,16})\s*\((0x[\da-f]+)\)\s+(\d{1,10})$/i;
const DUPLICATED = /^#\s*Access duplicated (\d+) times/;

export function isIllumosLine(line: string): boolean {
  return /^\s*#\s*(Script creation time:|Activation time:\s+\d+\s*$)/.test(line);
}

/** What is known of the script in hand. Each script logs one handle. */
interface Script {
  readonly labels: Map<string, string>;
  entries: number;
  last?: TracedAccess;
  /** The shell code has begun, and with it comments that mean nothing to us. */
  isPastLog?: boolean;
}

/** Reads the log on top of the test scripts that illumos' `th_define -a log` writes, one after another. */
export class IllumosReader implements FormatReader {
  private readonly trace = new Trace({ origin: 'illumos', handleChecks: true, handles: [] });
  private readonly handles = new Map<string, TracedHandle>();
  private readonly devicePaths = new Set<string>();
  private script: Script = { labels: new Map(), entries: 0 };

  constructor(private readonly reading: Reading) {}

  read(block: Buffer): void {
    this.reading.eachLine(block, (line) => this.readLine(line));
  }

  endScript(): void {
    const { entries, labels } = this.script;
    const { info } = this.trace;
    const expected = this.number('Log size') ?? entries;
    if (expected !== entries) {
      this.reading.warn(
        `the log size is ${expected}, but the script shows ${counted(entries, 'entry', 'entries')}`,
        0,
      );
    }
    if (labels.has('Activation time') && labels.has('Deactivation time')) {
      const duration = (this.number('Deactivation time') ?? 0) - (this.number('Activation time') ?? 0);
      info.duration = Math.max(info.duration ?? 0, duration);
    }
    this.script = { labels: new Map(), entries: 0 };
  }

  finish(): Trace {
    this.endScript();
    const { info } = this.trace;
    info.handles.push(...this.handles.values());
    if (this.devicePaths.size === 1) [info.devicePath] = this.devicePaths;
    return this.trace;
  }

  private readLine(line: string): void {
    if (isIllumosLine(line) && (this.script.isPastLog || this.script.entries > 0)) this.endScript();
    const { script } = this;
    if (line.startsWith('devpath=') && this.devicePaths.size < 2) this.devicePaths.add(line.slice(8));
    if (line === '' || script.isPastLog) return;
    if (!line.startsWith('#')) {
      script.isPastLog = script.entries > 0;
      return;
    }
    const [, label, text = ''] = LABEL.exec(line) ?? [];
    const [, times] = DUPLICATED.exec(line) ?? [];
    // The header comes before the user's comment, which could hold anything.
    if (label !== undefined && !script.labels.has(label)) this.setLabel(label, text.trim());
    else if (times !== undefined) this.duplicate(Number(times));
    else if (/^#\s*0x/i.test(line)) this.readRow(line);
  }

  private setLabel(label: string, text: string): void {
    if (label !== 'Driver' && !(/^(0x[\da-f]+|\d+)$/i.test(text) && Number.isSafeInteger(Number(text)))) {
      throw new InputError(`${label} ${shown(text)} is not a number from 0 to 2^53; correct the line`);
    }
    this.script.labels.set(label, text);
  }

  private number(label: string): number | undefined {
    const text = this.script.labels.get(label);
    return text === undefined ? undefined : Number(text);
  }

  private readRow(line: string): void {
    const { reading, script } = this;
    const [, code, offset, size, value, repcount, time] = ROW.exec(line) ?? [];
    if (value === undefined) {
      if (!reading.isUnterminated) {
        throw new InputError(
          'this entry is damaged; write it as `# 0xTYPE 0xOFFSET SIZE 0xVALUE (0xREPCOUNT) TIME`',
        );
      }
      reading.warnCutOff();
      return;
    }
    const type = TYPES[Number(code)];
    if (!type)
      throw new InputError(`access type ${shown(code ?? '')} is unknown; write 0x1, 0x2, 0x4, 0x8 or 0x40`);
    const kind = kindOf(type);
    const start = this.number('Activation time') ?? Number(time);
    const access = {
      driver: reading.options.driver ?? (script.labels.get('Driver') || reading.driverOr('driver')),
      instance: this.number('Instance') ?? reading.options.instance ?? 0,
      type,
      handle: this.number('Register set') ?? this.number('DMA handle') ?? 0,
      offset: kind === 'intr' ? 0 : (this.number('Offset') ?? 0) + Number(offset),
      size: kind === 'intr' ? 0 : Number(size),
      // illumos logs 0 for the value of every transfer and interrupt, and for the time when timestamps are off.
      value: kind === 'pio' ? cutToWidth(BigInt(value), Number(size)) : undefined,
      repcount: Number(repcount),
      time: Number(time) === 0 ? undefined : Math.max(Number(time) - start, 0),
    };
    checkSite(access);
    this.trace.append(access);
    if (script.entries++ === 0) this.noteHandle(access);
    script.last = access;
  }

  /** A register set that was mapped in pieces has a script for each, and its handle spans them all. */
  private noteHandle({ driver, instance, type, handle: number }: TracedAccess): void {
    const kind = kindOf(type);
    const key = [instance, kind, number, driver].join();
    const known = this.handles.get(key);
    const start = this.number('Offset') ?? 0;
    const length = this.number('Length');
    if (known && (known.address ?? 0) === start) {
      this.reading.warn('an earlier script logs the same handle; the accesses of both are counted');
    }
    const address = Math.min(start, known ? (known.address ?? 0) : start);
    const end = Math.max(start + (length ?? 0), (known?.address ?? 0) + (known?.length ?? 0));
    const span = { ...(kind === 'pio' && { address }), ...(length && { length: end - address }) };
    this.handles.set(key, { driver, instance, kind, number, ...span });
  }

  private duplicate(times: number): void {
    const { script } = this;
    if (!script.last) throw new InputError('no entry above this line can be duplicated; restore it');
    if (this.trace.length + times > LIMITS.duplicates) {
      throw new InputError(
        `this makes more than the limit of ${counted(LIMITS.duplicates, 'entry', 'entries')}; check the count`,
      );
    }
    for (let made = 1; made < times; made++, script.entries++) this.trace.append(script.last);
  }
}
