import { kindOf } from '../access/access.js';
import { CHECK_DMA, CHECK_PIO, FOREVER } from '../errdef/errdef.js';
import { ALL_ONES, cutToWidth } from '../errdef/numbers.js';
import { corrupt, defaultOperation, fits, type Operation } from '../errdef/operators.js';
import { mix } from '../support/mix.js';
import type { ChosenAccess, RangeAndCount } from './access-chooser.js';
import type { Location } from './locations.js';
import { namesAny, type Policy } from './policy.js';
import { DEFAULT_SEED, type Selection } from './selection.js';

/** The longest DMA transfer whose bits are flipped one by one. */
const BITS_LIMIT = 32;

const INTERRUPT_OPERATIONS: readonly Operation[] = [
  { operator: 'DELAY', operand: 1_000_000n },
  { operator: 'LOSE', operand: 0n },
  { operator: 'EXTRA', operand: 0xfffn },
];
const STUCK_OPERATIONS: readonly Operation[] = [
  { operator: 'EQ', operand: 0n },
  { operator: 'EQ', operand: ALL_ONES },
];
const NO_CHANGE: Operation = { operator: 'OR', operand: 0n };
const UNPLUG: Operation = { operator: 'UNPLUG', operand: 0n };

/** The bits that an errdef can reach, and their logged value where it is known. */
interface Field extends RangeAndCount {
  readonly mask: bigint;
  readonly value: bigint | undefined;
}

/** An errdef, less the handle that it is for. */
export interface PlannedFault {
  readonly field: Field;
  readonly time: number | undefined;
  readonly operation: Operation;
  readonly failcount: number;
  readonly accChk: number;
  readonly isAimed: boolean;
}

/**
 * All the faults for one selected location, duplicates included.
 * @param onCall gives the operations for a call that was logged at this time
 */
export function faultsAt(
  location: Location,
  accesses: readonly ChosenAccess[],
  policy: Policy,
  selection: Selection,
  onCall: (time: number | undefined) => readonly Operation[],
): PlannedFault[] {
  const { type, size } = location;
  const check = { pio: CHECK_PIO, dma: CHECK_DMA, intr: 0, call: 0 }[kindOf(type)];
  const flipsBits = policy.has('bits') && (type === 'pio_r' || (type === 'dma_r' && size <= BITS_LIMIT));
  const chosen = selection.operation ?? (replacesDefault(policy) ? undefined : defaultOperation(type));
  const faults: PlannedFault[] = [];

  for (const access of accesses) {
    const whole = wholeField(location, access);
    const parts =
      access.words.length > 0 ? access.words.map((word) => wordField(location, access, word)) : [whole];
    const add = (field: Field, operations: readonly Operation[], more?: Partial<PlannedFault>): void => {
      const { failcount = 1, accChk = (selection.accChk ?? 0) & check, isAimed = false } = more ?? {};
      for (const operation of operations) {
        faults.push({ field, time: access.time, operation, failcount, accChk, isAimed });
      }
    };

    if (access.isSingle && type === 'call' && !selection.operation) add(whole, onCall(access.time));
    else if (access.isSingle) {
      if (chosen && fits(chosen.operator, type)) add(whole, [chosen]);
      if (policy.has('operators')) {
        for (const field of parts) add(field, everyOperation(location, field, selection));
        if (check && selection.handleChecks) add(whole, [NO_CHANGE], { accChk: check });
      }
      if (flipsBits) for (const field of parts) add(field, bitFlips(field.mask));
    }
    if (access.sticks) {
      add({ ...whole, value: access.isSteady ? whole.value : undefined }, STUCK_OPERATIONS, {
        failcount: FOREVER,
      });
    }
    if (access.unplugs) add(whole, [UNPLUG]);
    for (const { operation, failcount } of access.aimed)
      add(whole, [operation], { failcount, isAimed: true });
  }
  return faults;
}

/** The words after `sites` leave the device's single accesses alone, unless another word asks for them. */
function replacesDefault(policy: Policy): boolean {
  const asksForSingles = namesAny(policy, ['unbiased', 'maximal', 'stuck', 'bits', 'sites']);
  return (
    policy.has('operators') ||
    (namesAny(policy, ['unplug', 'calls', 'branches', 'doorbells']) && !asksForSingles)
  );
}

/** Drops the faults that cannot change the logged value, or that do what an earlier one does. */
export function withoutDuplicates(faults: readonly PlannedFault[]): PlannedFault[] {
  const effectsByTarget = new Map<string, Set<Effect>>();
  let last: PlannedFault | undefined;
  let effects = new Set<Effect>();
  return faults.filter((fault) => {
    const { field, operation, failcount, accChk } = fault;
    // Faults come in runs on one field, and a key for each would take most of the time.
    if (field !== last?.field || failcount !== last.failcount || accChk !== last.accChk) {
      const key = `${field.offset} ${field.length} ${field.count} ${failcount} ${accChk}`;
      effects = effectsByTarget.get(key) ?? new Set();
      effectsByTarget.set(key, effects);
      if (accChk === 0) effects.add(effectOf(NO_CHANGE, field));
    }
    last = fault;
    const effect = effectOf(operation, field);
    return !effects.has(effect) && effects.add(effect);
  });
}

type Effect = bigint | string;

function effectOf(operation: Operation, { mask, value }: Field): Effect {
  const { operator, operand } = operation;
  if (operator === 'UNPLUG' || !fits(operator, 'pio_r')) return `${operator} ${operand}`;
  if (value !== undefined) return corrupt(operation, value) & mask;
  // Where the value is unknown, what happens to all zeros and to all ones tells operations apart.
  return `${corrupt(operation, 0n) & mask} ${corrupt(operation, ALL_ONES) & mask}`;
}

function wholeField(location: Location, access: ChosenAccess): Field {
  const { whole, words, value, width } = access;
  const { offset, length, count } = whole;
  if (kindOf(location.type) !== 'dma')
    return { offset, length, count, mask: cutToWidth(ALL_ONES, width), value };
  const [word, second] = words;
  return word && !second
    ? { ...wordField(location, access, word), ...whole }
    : { ...whole, mask: ALL_ONES, value: undefined };
}

/** The log holds only the start of a transfer, so only its first word has a value. */
function wordField({ offset, size }: Location, { value, width }: ChosenAccess, word: RangeAndCount): Field {
  const start = Math.max(offset, word.offset);
  const bytes = Math.min(offset + size, word.offset + 8) - start;
  const shift = BigInt(8 * (start - word.offset));
  const isLogged = value !== undefined && start === offset && bytes <= width;
  return {
    ...word,
    mask: cutToWidth(ALL_ONES, bytes) << shift,
    value: isLogged ? cutToWidth(value, bytes) << shift : undefined,
  };
}

function everyOperation({ type }: Location, field: Field, selection: Selection): readonly Operation[] {
  if (type === 'intr') return INTERRUPT_OPERATIONS;
  if (type === 'call') return [];
  // illumos spares writes, which can harm real hardware, unless -a asks for them.
  const isSpared = type === 'dma_w' || (type === 'pio_w' && !selection.access?.length);
  if (selection.rules === 'illumos' && isSpared) return [];
  // An operand hashes its own place, so that a change of policy leaves it alone.
  const place = mix(mix(BigInt(selection.seed ?? DEFAULT_SEED), field.offset), field.count);
  const random = (draw: number): bigint => mix(place, draw) & field.mask;
  return [
    ...STUCK_OPERATIONS,
    { operator: 'EQ', operand: random(0) },
    { operator: 'AND', operand: random(1) },
    { operator: 'OR', operand: random(2) },
    { operator: 'XOR', operand: ALL_ONES },
    ...(type === 'pio_w' ? [{ operator: 'NO', operand: 0n } as const] : []),
  ];
}

function bitFlips(mask: bigint): Operation[] {
  const flips: Operation[] = [];
  for (let bit = 1n; bit <= mask; bit <<= 1n) if (mask & bit) flips.push({ operator: 'XOR', operand: bit });
  return flips;
}
