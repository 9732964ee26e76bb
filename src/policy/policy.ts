import type { Rules } from '../errdef/errdef.js';
import { choose } from '../support/suggest.js';

export const FREQUENCY_POLICIES = ['rare', 'median', 'common'] as const;
const BYTE_POLICIES = { onebyte: 1, twobyte: 2, fourbyte: 4, eightbyte: 8 } as const;
export const SIZE_POLICIES = ['onebyte', 'twobyte', 'fourbyte', 'eightbyte', 'multibyte'] as const;
export const POLICIES = [
  ...FREQUENCY_POLICIES,
  ...SIZE_POLICIES,
  'unbiased',
  'maximal',
  'operators',
  'stuck',
  'bits',
  'sites',
  'unplug',
  'calls',
  'branches',
  'doorbells',
  'workload',
] as const;

export type PolicyName = (typeof POLICIES)[number];
export type Policy = ReadonlySet<PolicyName>;

const ALIASES: ReadonlyMap<string, PolicyName> = new Map([
  ['uncommon', 'rare'],
  ['operator', 'operators'],
]);

export function parsePolicy(words: readonly string[] | undefined, rules: Rules): Policy {
  if (!words?.length) return new Set([rules === 'illumos' ? 'unbiased' : 'rare', 'operators']);
  return new Set(words.map((word) => ALIASES.get(word.toLowerCase()) ?? choose('policy', word, POLICIES)));
}

export function namesAny(policy: Policy, names: readonly PolicyName[]): boolean {
  return names.some((name) => policy.has(name));
}

/** The element sizes that the byte policies keep. */
export function byteSizes(policy: Policy): number[] {
  return SIZE_POLICIES.flatMap((name) =>
    name !== 'multibyte' && policy.has(name) ? BYTE_POLICIES[name] : [],
  );
}

/** The policy with one group of names swapped for others, as it would be typed. */
export function swapped(
  policy: Policy,
  group: readonly PolicyName[],
  instead: readonly PolicyName[],
): string {
  const names = [...instead, ...[...policy].filter((name) => !group.includes(name))];
  return `-p ${names.join(' ') || 'unbiased'}`;
}
