import { blockingKernel, insist } from '../context.js';
import { SECOND } from '../cpu.js';
import { kernel } from '../kernel.js';
import type { Resource } from '../resources.js';
import type { Timer } from '../timer-queue.js';

/** Clock ticks in a second. */
export const hz = 100;
const TICK = SECOND / hz;

/** `timeout_id_t`. */
export interface TimeoutId {
  readonly what: 'timeout';
}

const timers = new WeakMap<Resource, Timer>();

export function drv_usectohz(microseconds: number): number {
  return Math.ceil(microseconds / TICK);
}

export function drv_hztousec(ticks: number): number {
  return ticks * TICK;
}

/** Clock ticks since boot. */
export function ddi_get_lbolt(): number {
  return Math.floor(kernel().cpu.now / TICK);
}

/** Nanoseconds since boot. */
export function gethrtime(): number {
  return kernel().cpu.now * 1000;
}

/** Busy-waits. The device goes on, but no interrupt or timeout is delivered. */
export function drv_usecwait(microseconds: number): void {
  const { cpu } = kernel();
  insist(microseconds >= 0, 'drv_usecwait was given no time');
  cpu.checkSpin(microseconds);
  cpu.spin(microseconds);
}

/** Sleeps. Interrupts and timeouts are delivered meanwhile. */
export function delay(ticks: number): void {
  insist(ticks >= 0, 'delay was given no time');
  blockingKernel('delay').cpu.sleep(Math.max(ticks, 1) * TICK);
}

/** Calls `callback(arg)` once, after this many ticks. One still pending at detach is a leak. */
export function timeout<Arg>(callback: (arg: Arg) => void, arg: Arg, ticks: number): TimeoutId {
  const current = kernel();
  const { cpu, attachment } = current;
  insist(ticks >= 0, 'timeout was given no time');
  const id: TimeoutId = current.acquire({ what: 'timeout' });
  const expire = (): void => {
    attachment.resources.delete(id);
    if (current.attachment === attachment) cpu.enter('timeout', () => callback(arg));
  };
  timers.set(id, cpu.software.add(cpu.now + Math.max(ticks, 1) * TICK, expire));
  return id;
}

/** Cancels a timeout. Returns the ticks that it had left, or -1 if it has run. */
export function untimeout(id: TimeoutId | undefined): number {
  const current = kernel();
  const timer = id && timers.get(id);
  if (!timer || !current.cpu.software.cancel(timer)) return -1;
  current.release(id);
  return drv_usectohz(Math.max(timer.at - current.cpu.now, 0));
}
