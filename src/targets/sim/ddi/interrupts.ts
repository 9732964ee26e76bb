import { blockingKernel, insist } from '../context.js';
import { Vector } from '../interrupt-controller.js';
import { kernel } from '../kernel.js';
import type { DevInfo, InterruptCounts } from '../model.js';
import { DDI_EAGAIN, DDI_EINVAL, DDI_INTR_NOTFOUND, DDI_SUCCESS, type DdiStatus } from './status.js';

export const DDI_INTR_TYPE_FIXED = 1;
export const DDI_INTR_TYPE_MSI = 2;
export const DDI_INTR_TYPE_MSIX = 4;
export type IntrType = typeof DDI_INTR_TYPE_FIXED | typeof DDI_INTR_TYPE_MSI | typeof DDI_INTR_TYPE_MSIX;

/** Take as many as there are. */
export const DDI_INTR_ALLOC_NORMAL = 0;
/** Take all that were asked for, or none. */
export const DDI_INTR_ALLOC_STRICT = 1;
export type IntrAllocBehavior = typeof DDI_INTR_ALLOC_NORMAL | typeof DDI_INTR_ALLOC_STRICT;

export const DDI_INTR_UNCLAIMED = 0;
export const DDI_INTR_CLAIMED = 1;
export type IntrClaim = typeof DDI_INTR_UNCLAIMED | typeof DDI_INTR_CLAIMED;

/** `ddi_intr_handle_t`. */
export interface IntrHandle {
  readonly what: 'interrupt';
}

/** What C returns through `h_array` and `actualp`. */
export interface IntrAllocation {
  readonly status: DdiStatus;
  readonly handles: readonly IntrHandle[];
  /** How many were allocated, or with `DDI_EAGAIN` how many are available. */
  readonly actual: number;
}

const TYPES = [
  { type: DDI_INTR_TYPE_FIXED, key: 'fixed', most: 4 },
  { type: DDI_INTR_TYPE_MSI, key: 'msi', most: 32 },
  { type: DDI_INTR_TYPE_MSIX, key: 'msix', most: 2048 },
] as const;

function counts(): InterruptCounts {
  return kernel().device.interrupts ?? { fixed: 1 };
}

/** How many interrupts of a type the device has. */
export function ddi_intr_get_nintrs(_dip: DevInfo, type: IntrType): number {
  const known = TYPES.find((candidate) => candidate.type === type);
  return known ? Math.min(counts()[known.key] ?? 0, known.most) : 0;
}

/** A mask of the device's `DDI_INTR_TYPE`s. */
export function ddi_intr_get_supported_types(dip: DevInfo): number {
  return TYPES.reduce((mask, { type }) => (ddi_intr_get_nintrs(dip, type) > 0 ? mask | type : mask), 0);
}

/** Allocates `count` interrupts from number `inum` on. A device uses one type at a time. */
export function ddi_intr_alloc(
  dip: DevInfo,
  type: IntrType,
  inum: number,
  count: number,
  behavior: IntrAllocBehavior,
): IntrAllocation {
  const current = blockingKernel('ddi_intr_alloc');
  const { vectors } = current.interrupts;
  const refuse = (status: DdiStatus, actual = 0): IntrAllocation => ({ status, handles: [], actual });

  const isWellFormed =
    TYPES.some((known) => known.type === type) &&
    (behavior === DDI_INTR_ALLOC_NORMAL || behavior === DDI_INTR_ALLOC_STRICT) &&
    Number.isInteger(inum) &&
    inum >= 0 &&
    Number.isInteger(count) &&
    count >= 1;
  if (!isWellFormed) return refuse(DDI_EINVAL);
  const supported = ddi_intr_get_nintrs(dip, type);
  if (supported === 0) return refuse(DDI_INTR_NOTFOUND);
  const clashes = [...vectors].some(
    ([number, held]) => held.type !== type || (number >= inum && number < inum + count),
  );
  if (clashes || inum + count > supported || (type === DDI_INTR_TYPE_MSI && count !== powerOfTwoIn(count))) {
    return refuse(DDI_EINVAL);
  }

  const spare = Math.min(count, (counts().available ?? Infinity) - vectors.size);
  const actual = type === DDI_INTR_TYPE_MSI ? powerOfTwoIn(spare) : spare;
  if (actual === 0 || (actual < count && behavior === DDI_INTR_ALLOC_STRICT))
    return refuse(DDI_EAGAIN, actual);
  const handles: Vector[] = [];
  for (let number = inum; number < inum + actual; number++) {
    const vector = current.acquire(new Vector(type, number));
    vectors.set(number, vector);
    handles.push(vector);
  }
  return { status: DDI_SUCCESS, handles, actual };
}

export function ddi_intr_free(handle: IntrHandle): DdiStatus {
  const current = blockingKernel('ddi_intr_free');
  const vector = current.held(handle, Vector, 'ddi_intr_free');
  insist(!vector.handler, 'ddi_intr_free before ddi_intr_remove_handler');
  current.interrupts.vectors.delete(vector.handle.number);
  current.release(vector);
  return DDI_SUCCESS;
}

export function ddi_intr_add_handler<Args extends [arg1?: unknown, arg2?: unknown]>(
  handle: IntrHandle,
  handler: (...args: Args) => IntrClaim,
  ...args: Args
): DdiStatus;
/** As in C, a handler may be given arguments that it does not declare. */
export function ddi_intr_add_handler<Arg1, Arg2>(
  handle: IntrHandle,
  handler: (arg1: Arg1, arg2: Arg2) => IntrClaim,
  arg1: Arg1,
  arg2: Arg2,
): DdiStatus;
export function ddi_intr_add_handler(handle: IntrHandle, handler: () => IntrClaim, arg1: unknown): DdiStatus;
export function ddi_intr_add_handler(
  handle: IntrHandle,
  handler: (...args: unknown[]) => IntrClaim,
  ...args: unknown[]
): DdiStatus {
  const vector = blockingKernel('ddi_intr_add_handler').held(handle, Vector, 'ddi_intr_add_handler');
  if (typeof handler !== 'function') return DDI_EINVAL;
  insist(!vector.handler, 'ddi_intr_add_handler again before ddi_intr_remove_handler');
  vector.handler = (): boolean => {
    const claim = handler(...args);
    insist(
      claim === DDI_INTR_CLAIMED || claim === DDI_INTR_UNCLAIMED,
      'neither DDI_INTR_CLAIMED nor DDI_INTR_UNCLAIMED was returned',
    );
    return claim === DDI_INTR_CLAIMED;
  };
  return DDI_SUCCESS;
}

export function ddi_intr_remove_handler(handle: IntrHandle): DdiStatus {
  const vector = blockingKernel('ddi_intr_remove_handler').held(handle, Vector, 'ddi_intr_remove_handler');
  insist(vector.handler, 'ddi_intr_remove_handler before ddi_intr_add_handler');
  insist(!vector.isEnabled, 'ddi_intr_remove_handler before ddi_intr_disable');
  vector.handler = undefined;
  return DDI_SUCCESS;
}

export function ddi_intr_enable(handle: IntrHandle): DdiStatus {
  const current = kernel();
  const vector = current.held(handle, Vector, 'ddi_intr_enable');
  insist(vector.handler, 'ddi_intr_enable before ddi_intr_add_handler');
  if (vector.isEnabled) return DDI_EINVAL;
  vector.isEnabled = true;
  current.interrupts.offer(vector);
  return DDI_SUCCESS;
}

/** Fails, and does no harm, where the interrupt is disabled already. */
export function ddi_intr_disable(handle: IntrHandle): DdiStatus {
  const vector = kernel().held(handle, Vector, 'ddi_intr_disable');
  insist(vector.handler, 'ddi_intr_disable before ddi_intr_add_handler');
  if (!vector.isEnabled) return DDI_EINVAL;
  vector.isEnabled = false;
  return DDI_SUCCESS;
}

function powerOfTwoIn(count: number): number {
  return count < 1 ? 0 : 2 ** Math.floor(Math.log2(count));
}
