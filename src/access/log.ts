import type { Access, AccessType, Handle, HandleKind } from './access.js';
import { type AccessWord, typesOf } from './access.js';
import { inScope, type Scope } from './scope.js';

export function defaultLogSize(kind: HandleKind): number {
  return kind === 'pio' || kind === 'call' ? 0x4000 : 0x400;
}

export interface LogSettings extends Scope {
  readonly access: readonly AccessWord[];
  /** Entries for each handle. Absent for the default of its kind. */
  readonly size?: number | undefined;
  readonly wrap: boolean;
  readonly timestamps: boolean;
  /** Whether a repeated access is logged as its single accesses. */
  readonly split: boolean;
}

/** One handle's entries. Once it is full, `seen` goes on counting. */
export interface HandleLog {
  handle: Handle;
  readonly size: number;
  seen: number;
  readonly entries: { readonly order: number; readonly access: Access }[];
}

/** A driver maps each packet or request anew, and each handle gets a script. */
export const MOST_STREAMING_HANDLES = 256;

const WORD_FOR_MAPPING = { read: 'dma_r', write: 'dma_w', both: 'dma' } as const;

/** The accesses of one instance, in a bounded log for each handle. */
export class AccessLog {
  /** The access types that can reach this log. */
  readonly types: readonly AccessType[];
  /** How many accesses the logs have taken in. */
  taken = 0;
  /** DMA handles that made transfers, but whose mapping no access type names. */
  readonly passedOver = new Set<number>();
  /** Whether a streaming mapping came after the log had as many as it takes. */
  hasMissedMappings = false;
  private mappings = 0;
  private readonly logs = new Map<string, HandleLog>();
  private readonly registerLogs: HandleLog[] = [];

  constructor(readonly settings: LogSettings) {
    this.types = typesOf(settings.access);
  }

  get handleLogs(): HandleLog[] {
    return [...this.logs.values()];
  }

  get isFull(): boolean {
    const { handleLogs } = this;
    return !this.settings.wrap && handleLogs.length > 0 && handleLogs.every(({ seen, size }) => seen >= size);
  }

  add(access: Access, handle: Handle): void {
    if (!this.selects(access, handle) || !this.hasRoomFor(handle)) return;
    const log = this.logOf(handle);
    const slot = log.seen++;
    if (slot >= log.size && !this.settings.wrap) return;
    log.entries[slot % log.size] = {
      order: this.taken++,
      access: this.settings.timestamps ? access : { ...access, time: undefined },
    };
  }

  /** Stands in for `add` with a register access that the log would only count. False for any other. */
  countIfFull(type: AccessType, handle: number, offset: number): boolean {
    const log = type === 'pio_r' || type === 'pio_w' ? this.registerLogs[handle] : undefined;
    if (!log || log.seen < log.size || this.settings.wrap) return false;
    if (this.types.includes(type) && inScope(this.settings, type, handle, offset, 1)) log.seen++;
    return true;
  }

  /** Every handle's entries, in the order that they happened. */
  accesses(): Access[] {
    return this.handleLogs
      .flatMap(({ entries }) => entries)
      .sort((a, b) => a.order - b.order)
      .map(({ access }) => access);
  }

  private selects({ type, offset, size, repcount }: Access, handle: Handle): boolean {
    const { settings } = this;
    const isWanted = handle.mapping
      ? settings.access.includes(WORD_FOR_MAPPING[handle.mapping])
      : this.types.includes(type);
    if (!isWanted && handle.mapping) this.passedOver.add(handle.number);
    return isWanted && inScope(settings, type, handle.number, offset, size * repcount);
  }

  private hasRoomFor({ kind, number, memory }: Handle): boolean {
    if (memory !== 'streaming' || this.logs.has(kind + number)) return true;
    this.hasMissedMappings ||= this.mappings++ >= MOST_STREAMING_HANDLES;
    return !this.hasMissedMappings;
  }

  private logOf(handle: Handle): HandleLog {
    const key = handle.kind + handle.number;
    const size = this.settings.size ?? defaultLogSize(handle.kind);
    const log = this.logs.get(key) ?? { handle, size, seen: 0, entries: [] };
    log.handle = handle;
    this.logs.set(key, log);
    if (handle.kind === 'pio') this.registerLogs[handle.number] = log;
    return log;
  }
}
