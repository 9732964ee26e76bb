import { type AccessType, kindOf } from '../access/access.js';
import { ALL_ONES } from './numbers.js';

export const OPERATORS = [
  'EQ',
  'OR',
  'AND',
  'XOR',
  'NO',
  'UNPLUG',
  'DELAY',
  'LOSE',
  'EXTRA',
  'FAIL',
  'RAISE',
] as const;
export type Operator = (typeof OPERATORS)[number];

export interface Operation {
  readonly operator: Operator;
  readonly operand: bigint;
}

const FLIP_EVERY_BIT: Operation = { operator: 'XOR', operand: ALL_ONES };
export const FAIL: Operation = { operator: 'FAIL', operand: 0n };
const LOSE: Operation = { operator: 'LOSE', operand: 0n };

/** What an errdef without `-o` does. */
export function defaultOperation(type: AccessType): Operation {
  if (type === 'call') return FAIL;
  return type === 'intr' ? LOSE : FLIP_EVERY_BIT;
}

export function fits(operator: Operator, type: AccessType): boolean {
  if (operator === 'FAIL' || operator === 'RAISE') return type === 'call';
  if (type === 'call') return false;
  if (operator === 'NO') return type === 'pio_w';
  if (operator === 'UNPLUG') return kindOf(type) === 'pio';
  const isForInterrupts = operator === 'DELAY' || operator === 'LOSE' || operator === 'EXTRA';
  return isForInterrupts === (kindOf(type) === 'intr');
}

/** Whether a write that the operator faults never reaches the device. */
export function dropsWrite(operator: Operator): boolean {
  return operator === 'NO' || operator === 'UNPLUG';
}

/** The value after a data operator. The other operators leave it alone. */
export function corrupt({ operator, operand }: Operation, value: bigint): bigint {
  switch (operator) {
    case 'EQ':
      return operand;
    case 'OR':
      return value | operand;
    case 'AND':
      return value & operand;
    case 'XOR':
      return value ^ operand;
    case 'UNPLUG':
      return ALL_ONES;
    default:
      return value;
  }
}

/** Each data operator is `(value & keep) ^ flip`, which two probes reveal. */
export function masksOf(operation: Operation): { keep: bigint; flip: bigint } {
  const flip = corrupt(operation, 0n);
  return { keep: corrupt(operation, ALL_ONES) ^ flip, flip };
}
