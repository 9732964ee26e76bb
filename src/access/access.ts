import { CALL_KINDS } from './calls.js';

/** The manual's, which are what is meant where none is named. */
export const DEVICE_ACCESS_TYPES = ['pio_r', 'pio_w', 'dma_r', 'dma_w', 'intr'] as const;
export const ACCESS_TYPES = [...DEVICE_ACCESS_TYPES, 'call'] as const;
export type AccessType = (typeof ACCESS_TYPES)[number];
export const HANDLE_KINDS = ['pio', 'dma', 'intr', 'call'] as const;
export type HandleKind = (typeof HANDLE_KINDS)[number];

const KINDS: Readonly<Record<AccessType, HandleKind>> = {
  pio_r: 'pio',
  pio_w: 'pio',
  dma_r: 'dma',
  dma_w: 'dma',
  intr: 'intr',
  call: 'call',
};

export function kindOf(type: AccessType): HandleKind {
  return KINDS[type];
}

export function isDma(type: AccessType): boolean {
  return kindOf(type) === 'dma';
}

/** An interrupt and a call have no offset, size or value. */
export function movesData(type: AccessType): boolean {
  return type !== 'intr' && type !== 'call';
}

/** One register access, DMA transfer, interrupt or call of the kernel, of one device instance. */
export interface Access {
  readonly type: AccessType;
  /** The number of the register set, DMA handle, interrupt or kind of call. */
  readonly handle: number;
  readonly offset: number;
  /** Bytes of one element. A DMA transfer is one element, and an interrupt has size 0. */
  readonly size: number;
  /** The first element, or a transfer's first eight bytes read little-endian. */
  readonly value?: bigint | undefined;
  readonly repcount: number;
  /** Seconds of the target's time since watching began. */
  readonly time?: number | undefined;
  /** The place in the driver that made the access, where the target knows: `cp_rx_poll+0x4c`, or `awaitReset naive.ts:12`. */
  readonly caller?: string | undefined;
}

/** A register set, DMA handle or interrupt that a driver holds. */
export interface Handle {
  readonly kind: HandleKind;
  readonly number: number;
  readonly length?: number | undefined;
  /** Where a register mapping starts within its set, or the bus address of DMA memory. */
  readonly address?: number | undefined;
  /** How DMA memory is bound. Absent where the target cannot see it. */
  readonly mapping?: 'read' | 'write' | 'both' | undefined;
  /** On Linux: whether the driver allocated this DMA memory, or mapped memory that it had. */
  readonly memory?: 'coherent' | 'streaming' | undefined;
  /** Offsets whose repeated accesses step through the registers. All others stay put, as on a FIFO. */
  readonly stepping?: readonly number[] | undefined;
}

const KIND_NAMES: Readonly<Record<HandleKind, string>> = {
  pio: 'register set',
  dma: 'DMA handle',
  intr: 'interrupt',
  call: 'kind of call',
};

export function handleName({ kind, number }: Handle): string {
  return (kind === 'call' && CALL_KINDS[number]) || `${KIND_NAMES[kind]} ${number}`;
}

/** The value that an `Access` carries for a DMA transfer. */
export function leadingWord(bytes: Uint8Array): bigint {
  let low = 0;
  let high = 0;
  for (let index = 0; index < 4; index++) {
    low |= (bytes[index] ?? 0) << (8 * index);
    high |= (bytes[index + 4] ?? 0) << (8 * index);
  }
  return high === 0 ? BigInt(low >>> 0) : (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
}

export const ACCESS_WORDS = ['pio', 'dma', ...ACCESS_TYPES] as const;

export type AccessWord = (typeof ACCESS_WORDS)[number];

export function typesOf(words: readonly AccessWord[]): AccessType[] {
  return ACCESS_TYPES.filter((type) => words.includes(type) || words.includes(kindOf(type)));
}
