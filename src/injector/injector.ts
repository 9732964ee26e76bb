import { type Access, type AccessType, type Handle, kindOf, leadingWord } from '../access/access.js';
import { canFail } from '../access/calls.js';
import type { AccessLog } from '../access/log.js';
import { scopeEnd } from '../access/scope.js';
import { ALL_ONES, cutToWidth } from '../errdef/numbers.js';
import { corrupt, defaultOperation, dropsWrite, masksOf, type Operation } from '../errdef/operators.js';
import { addFailure, type Failure, gravestOf, type Incident, type Witnessed } from './incident.js';
import type { Fault, Injection } from './injection.js';

/** What becomes of one interrupt. */
export interface InterruptFate {
  lost: boolean;
  delayMicroseconds: number;
  extra: number;
}

/** What becomes of one call of the kernel. */
export interface CallFate {
  fails: boolean;
  /** Microseconds until an interrupt that nobody asked for, if one is to come. */
  interruptAfter?: number;
}

/** How many accesses an incident keeps as its lead-up. */
export const RECENT_ACCESSES = 12;

/**
 * Decides every fault on one device instance, whatever runs the driver. A target calls `observe`
 * with each access as it really was, then asks `pio`, `dma`, `interrupt` or `call` what becomes of it.
 */
export class Injector {
  /** Each distinct failure while this injector watched, whether or not any errdef was in force. */
  readonly failures: Witnessed<Failure>[] = [];
  /** Called at each access that `-f` marks as faulted. */
  onHandleFault: ((handle: Handle) => void) | undefined;
  /** Whether `UNPLUG` has fired. Register accesses then go nowhere, and the target stops DMA and interrupts. */
  isUnplugged = false;
  private readonly recent: Access[] = [];
  private observed = 0;

  /** @param injections in the order of their definition, which is the order that they apply in */
  constructor(
    public injections: readonly Injection[] = [],
    readonly log?: AccessLog | undefined,
  ) {}

  /** The gravest of the failures. */
  get failure(): Witnessed<Failure> | undefined {
    return gravestOf(this.failures);
  }

  /** Starts an errdef that applies before the others. */
  precede(injection: Injection): void {
    injection.active = true;
    this.injections = [injection, ...this.injections];
  }

  observe(access: Access, handle: Handle): void {
    this.recent[this.observed++ % RECENT_ACCESSES] = access;
    this.log?.add(access, handle);
  }

  /** The value that one register access delivers, or undefined for a write that is kept from the device. */
  pio(
    type: 'pio_r' | 'pio_w',
    handle: number,
    offset: number,
    size: number,
    real: bigint,
  ): bigint | undefined {
    if (this.isUnplugged) return type === 'pio_r' ? cutToWidth(ALL_ONES, size) : undefined;
    let value = real;
    let isDropped = false;
    for (const injection of this.injections) {
      const operation = this.operationFor(injection, type, handle, offset, size);
      if (!operation) continue;
      const before = value;
      value = cutToWidth(corrupt(operation, value), size);
      isDropped ||= type === 'pio_w' && dropsWrite(operation.operator);
      this.isUnplugged ||= operation.operator === 'UNPLUG';
      injection.hasChanged ||= value !== before || dropsWrite(operation.operator);
      this.fire(injection, { type, handle, offset, real, corrupted: isDropped ? undefined : value });
      if (this.isUnplugged) break;
    }
    return isDropped ? undefined : value;
  }

  /**
   * Corrupts one transfer in place. The operand lies over each aligned 8-byte word of the handle,
   * little-endian, and only bytes within both the transfer and the errdef's range change.
   * A target that sees a transfer piece by piece names the injections that the latest piece meets.
   */
  dma(
    type: 'dma_r' | 'dma_w',
    handle: number,
    offset: number,
    bytes: Uint8Array,
    injections: readonly Injection[] = this.injections,
  ): void {
    for (const injection of injections) {
      const operation = this.operationFor(injection, type, handle, offset, bytes.length);
      if (!operation) continue;
      const start = Math.max(offset, injection.errdef.offset);
      const part = bytes.subarray(
        start - offset,
        Math.min(scopeEnd(injection.errdef) - offset, bytes.length),
      );
      const firstWord = part.subarray(0, 8 - (start % 8));
      const real = leadingWord(firstWord);
      if (corruptBytes(operation, part, start)) injection.hasChanged = true;
      this.fire(injection, { type, handle, offset: start, real, corrupted: leadingWord(firstWord) });
    }
  }

  interrupt(handle: number): InterruptFate {
    const fate: InterruptFate = { lost: false, delayMicroseconds: 0, extra: 0 };
    for (const injection of this.injections) {
      const operation = this.operationFor(injection, 'intr', handle, 0, 0);
      if (!operation) continue;
      if (operation.operator === 'DELAY') fate.delayMicroseconds += Number(operation.operand);
      else if (operation.operator === 'EXTRA') fate.extra += Number(operation.operand);
      else fate.lost = true;
      injection.hasChanged ||= operation.operator === 'LOSE' || operation.operand > 0n;
      this.fire(injection, { type: 'intr', handle, offset: 0 });
    }
    return fate;
  }

  call(handle: number): CallFate {
    const fate: CallFate = { fails: false };
    for (const injection of this.injections) {
      const operation = this.operationFor(injection, 'call', handle, 0, 0);
      if (!operation) continue;
      const raises = operation.operator === 'RAISE';
      if (raises) fate.interruptAfter = Number(operation.operand);
      else fate.fails = canFail(handle);
      injection.hasChanged ||= raises || fate.fails;
      this.fire(injection, { type: 'call', handle, offset: 0 });
    }
    return fate;
  }

  failsCheck(kind: 'pio' | 'dma', handle: number): boolean {
    for (const injection of this.injections) if (injection.failsCheck(kind, handle)) return true;
    return false;
  }

  /** A target tells of each report and failure here, in the order that they happened. */
  notice(incident: Incident): void {
    const witnessed = { ...incident, accesses: this.recentAccesses() };
    if (witnessed.kind !== 'report') addFailure(this.failures, witnessed);
    for (const injection of this.injections) if (injection.active) injection.notice(witnessed);
  }

  recentAccesses(): Access[] {
    const oldest = this.observed % RECENT_ACCESSES;
    return [...this.recent.slice(oldest), ...this.recent.slice(0, oldest)];
  }

  private operationFor(
    injection: Injection,
    type: AccessType,
    handle: number,
    offset: number,
    size: number,
  ): Operation | undefined {
    if (!injection.matches(type, handle, offset, size) || injection.meet() === 0) return undefined;
    return injection.errdef.operation ?? defaultOperation(type);
  }

  private fire(injection: Injection, fault: Omit<Fault, 'caller' | 'accesses'>): void {
    if (!injection.fault) {
      const accesses = this.recentAccesses();
      injection.fired({ ...fault, caller: accesses.at(-1)?.caller, accesses });
    }
    if (injection.accChk === 0) return;
    const kind = kindOf(fault.type);
    injection.faultHandle(kind, fault.handle);
    this.onHandleFault?.({ kind, number: fault.handle });
  }
}

/** False if every byte stays as it was. */
function corruptBytes(operation: Operation, bytes: Uint8Array, offset: number): boolean {
  let hasChanged = false;
  const { keep, flip } = masksOf(operation);
  for (let lane = 0; lane < Math.min(8, bytes.length); lane++) {
    const shift = BigInt(8 * ((offset + lane) % 8));
    const keepByte = Number((keep >> shift) & 0xffn);
    const flipByte = Number((flip >> shift) & 0xffn);
    for (let index = lane; index < bytes.length; index += 8) {
      const corrupted = ((bytes[index] ?? 0) & keepByte) ^ flipByte;
      hasChanged ||= corrupted !== bytes[index];
      bytes[index] = corrupted;
    }
  }
  return hasChanged;
}
