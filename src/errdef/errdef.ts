import { type AccessType, type Handle, kindOf } from '../access/access.js';
import { ANY, type Scope } from '../access/scope.js';
import { InputError } from '../support/errors.js';
import type { Operation } from './operators.js';

/** Whose rules apply where the illumos programs depart from their manual. */
export type Rules = 'manual' | 'illumos';

/** A `failcount` that no workload uses up. */
export const FOREVER = 0x7fff_ffff;
export const CHECK_PIO = 1;
export const CHECK_DMA = 2;

export interface Errdef extends Scope {
  readonly driver: string;
  readonly instance: number;
  /** Only those that the operator fits. */
  readonly types: readonly AccessType[];
  /** Matching accesses that pass before the first fault, under either rules. */
  readonly count: number;
  readonly failcount: number;
  /** Absent for each access type's default. */
  readonly operation?: Operation | undefined;
  /** `CHECK_PIO`, `CHECK_DMA`, both or 0. */
  readonly accChk: number;
  /** In seconds of the target's time. */
  readonly maxWait?: number | undefined;
  readonly reportInterval?: number | undefined;
}

export function rulesFrom(environment: Readonly<Record<string, string | undefined>>): Rules {
  const rules = environment.TH_COMPAT || 'manual';
  if (rules === 'manual' || rules === 'illumos') return rules;
  throw new InputError(`TH_COMPAT is ${JSON.stringify(rules)}: set it to illumos, or unset it`);
}

export function canMatch(errdef: Errdef, handle: Handle): boolean {
  const end = handle.length ? handle.length + (handle.kind === 'pio' ? (handle.address ?? 0) : 0) : Infinity;
  return (
    errdef.types.some((type) => kindOf(type) === handle.kind) &&
    (errdef.handle === ANY || errdef.handle === handle.number) &&
    errdef.offset < end
  );
}
