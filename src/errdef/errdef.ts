import { InputError } from '../support/errors.js';
import { quote, splitWords } from '../support/shell.js';
import { hex } from '../support/text.js';
import { ACCESS_TYPES, type AccessType, type Handle, kindOf } from './access.js';
import { type Flags, typesOf } from './flags.js';
import { fits, type Operation } from './operators.js';
import { parseFlags } from './scan.js';

/** Whose rules apply where the illumos programs depart from their manual. */
export type Rules = 'manual' | 'illumos';

/** As `-i` or `-r`: every instance, or every handle. */
export const ANY = -1;
/** A `failcount` that no workload uses up. */
export const FOREVER = 0x7fff_ffff;
export const CHECK_PIO = 1;
export const CHECK_DMA = 2;

/** Which accesses are meant. */
export interface Scope {
  readonly handle: number;
  readonly offset: number;
  /** 0 means to the end. */
  readonly length: number;
}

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

export function scopeOf(flags: Flags): Scope {
  return { handle: flags.handle ?? ANY, offset: flags.range?.offset ?? 0, length: flags.range?.length ?? 0 };
}

export function scopeEnd({ offset, length }: Scope): number {
  return length === 0 ? Number.POSITIVE_INFINITY : offset + length;
}

/** A register access counts by its first byte, and a DMA transfer by any overlap. */
export function inScope(
  scope: Scope,
  type: AccessType,
  handle: number,
  offset: number,
  size: number,
): boolean {
  if (scope.handle !== ANY && scope.handle !== handle) return false;
  const lastByte = kindOf(type) === 'dma' ? offset + Math.max(size, 1) - 1 : offset;
  return lastByte >= scope.offset && offset < scopeEnd(scope);
}

export function canMatch(errdef: Errdef, handle: Handle): boolean {
  const end = handle.length ? handle.length + (handle.kind === 'pio' ? (handle.address ?? 0) : 0) : Infinity;
  return (
    errdef.types.some((type) => kindOf(type) === handle.kind) &&
    (errdef.handle === ANY || errdef.handle === handle.number) &&
    errdef.offset < end
  );
}

export function errdefFrom(flags: Flags, rules: Rules = 'manual'): Errdef {
  if (flags.name === undefined) throw new InputError('an errdef needs a driver: give -n NAME or -P PATH');
  const { operation } = flags;
  const named = flags.access?.length ? typesOf(flags.access) : ACCESS_TYPES;
  const types = named.filter((type) => !operation || fits(operation.operator, type));
  if (operation && types.length === 0) {
    const fitting = ACCESS_TYPES.filter((type) => fits(operation.operator, type));
    throw new InputError(
      `operator ${operation.operator} does not apply to ${named.join(' or ')}: it is for ${fitting.join(', ')}`,
    );
  }
  const count = flags.counts?.count ?? 0;
  return {
    driver: flags.name,
    instance: flags.instance ?? ANY,
    types,
    ...scopeOf(flags),
    // An interrupt has no offset.
    ...(types.every((type) => type === 'intr') && { offset: 0, length: 0 }),
    count: rules === 'illumos' ? Math.max(count - 1, 0) : count,
    failcount: flags.counts?.failcount ?? 1,
    operation,
    accChk: flags.accChk ?? 0,
    maxWait: flags.wait?.maxWait || undefined,
    reportInterval: flags.wait?.reportInterval || undefined,
  };
}

/** Reads one line of a test script. */
export function parseErrdef(line: string, rules: Rules = 'manual'): Errdef {
  const words = splitWords(line);
  if (!words) throw new InputError('an errdef is plain words: close its quotes, and quote any $ ` ; or &');
  const flags = parseFlags(words);
  if (flags.log)
    throw new InputError('an errdef in a script injects and cannot log: drop log, -p, -s, -x, -C and -e');
  if (flags.path !== undefined)
    throw new InputError('an errdef in a script names its driver with -n, not -P');
  return errdefFrom(flags, rules);
}

export function formatErrdef(errdef: Errdef, rules: Rules = 'manual'): string {
  const { operation, maxWait, reportInterval } = errdef;
  const count = rules === 'illumos' ? errdef.count + 1 : errdef.count;
  return (
    `-n ${quote(errdef.driver)} -i ${errdef.instance} -r ${errdef.handle}` +
    ` -l ${hex(errdef.offset)} ${hex(errdef.length)} -a ${errdef.types.join(' ')}` +
    ` -c ${count} ${errdef.failcount === FOREVER ? hex(FOREVER) : errdef.failcount}` +
    (errdef.accChk ? ` -f ${errdef.accChk}` : '') +
    (operation ? ` -o ${operation.operator} ${hex(operation.operand)}` : '') +
    (maxWait ? ` -w ${maxWait}${reportInterval ? ` ${reportInterval}` : ''}` : '')
  );
}
