// The changes to a device that are worth a trial, given what the driver did with it.

import { isDeepStrictEqual } from 'node:util';
import { ALL_ONES, cutToWidth } from '../errdef/numbers.js';
import { groupBy } from '../support/group.js';
import {
  type DeviceRule,
  formatCondition,
  formatRule,
  type Identity,
  isInHeader,
  KEPT,
  type LearnedDevice,
  type LearningMachine,
  MOST_REPLIES,
  MOST_RULES,
  type Observation,
  type Reply,
  type Site,
  type Solution,
  withHeaderBits,
  withOtherBars,
  withOtherIds,
} from '../targets/qemu/index.js';
import { type Condition, conditionsFor, wholeFunction } from './conditions.js';
import type { Random } from './random.js';
import type { Trial } from './trials.js';

export interface Edit {
  /** The same for the same idea, whatever device it is tried on. */
  readonly key: string;
  /** The side of a branch that it is to reach. */
  readonly aim?: string;
  /** Whether only the best device is worth it, as for a side that has run on some other. */
  readonly isForBest?: boolean;
  /** The lowest goes first. */
  readonly rank: number;
  readonly device: LearnedDevice;
}

type Change = Solution['changes'][number];
type Aliases = LearningMachine['aliases'];
/** Which of a site's reads get the new reply. */
type Timing = 'always' | 'in turn' | 'once';

/** The first is for handlers, and the second for a driver that sends many commands from one place. */
export const USUAL_INTERRUPTS = 12;
const MANY_INTERRUPTS = 100;
/** In ranks: what it costs to be a solution's next variant, and to aim at a side that has run on this or any device. */
const NEXT_VARIANT = 3;
const HAS_RUN_HERE = 40;
const HAS_RUN_ELSEWHERE = 20;
/** To plug in another device costs as much as ten trials. */
const RANK_OF_IDENTITY = 16;
const MOST_VARIANTS = 5;
/** A probe that fails has mostly been stopped by one of its last branches, whichever way those went before. */
const LAST_FEW = 3;

export function sideOf({ branch }: Solution, isTaken: boolean): string {
  return `${branch.place} ${isTaken ? 'taken' : 'passed'}`;
}

/**
 * @param isStopped whether the driver gave up or spun, so that its last branches matter most
 * @param sidesRun each `sideOf` that has run on any device
 */
export function solvingEdits(
  device: LearnedDevice,
  seen: Observation,
  aliases: Aliases,
  isStopped: boolean,
  sidesRun: ReadonlySet<string>,
): Edit[] {
  const single = seen.solutions.flatMap((solution, index) => {
    const aim = sideOf(solution, !solution.wasTaken);
    const staleness = solution.hasGoneBothWays ? HAS_RUN_HERE : sidesRun.has(aim) ? HAS_RUN_ELSEWHERE : 0;
    const isLate = isStopped && index < LAST_FEW && solution.hasGoneBothWays;
    const rank = (isStopped ? Math.min(2 * index, HAS_RUN_ELSEWHERE) : 0) + (isLate ? 0 : staleness);
    const isForBest = staleness > 0 && !isLate;
    const variants = new Map(variantsOf(solution, device, seen, aliases).map((each) => [each.key, each]));
    return [...variants.values()].slice(0, MOST_VARIANTS).map(({ key, device }, nth) => ({
      key: `${aim} ${key}`,
      aim,
      isForBest,
      rank: rank + NEXT_VARIANT * nth,
      device,
    }));
  });
  if (isStopped) return single;
  const fresh = seen.solutions.filter(
    (each) => !each.hasGoneBothWays && !sidesRun.has(sideOf(each, !each.wasTaken)),
  );
  const joint = jointSolutions(fresh).flatMap((solution) =>
    variantsOf(solution, device, seen, aliases).slice(0, 1),
  );
  return [...joint.map((edit) => ({ ...edit, rank: -1 })), ...single];
}

/** For each read whose bits several branches test, as a handler does with its status: all those bits at once. */
function jointSolutions(solutions: readonly Solution[]): Solution[] {
  const simple = solutions.filter(({ changes }) => changes.length === 1);
  return [...groupBy(simple, ({ changes }) => changes[0]?.read.site).values()].flatMap((group) => {
    const [first, ...others] = group.toReversed().flatMap(({ changes }) => changes);
    if (!first) return [];
    let { mask, value } = first;
    for (const other of others) {
      if ((mask & other.mask) === 0n) [mask, value] = [mask | other.mask, value | other.value];
    }
    return mask === first.mask ? [] : { ...group[0], changes: [{ ...first, mask, value }] };
  });
}

function variantsOf(
  { branch, changes }: Solution,
  device: LearnedDevice,
  seen: Observation,
  aliases: Aliases,
): Omit<Edit, 'rank'>[] {
  const parts = changes.flatMap((change) => {
    const site = seen.sites[change.read.site];
    return site
      ? { change, site, conditions: conditionsFor(site, seen, branch.name, change.read.writes) }
      : [];
  });
  const [first] = parts;
  if (!first) return [];
  const { space, offset = 0 } = first.site.at;
  if (space === 'config' && isInHeader(offset)) {
    const identity = withHeaderBits(device.identity, aliases, { ...first.change, offset });
    return identity ? [identityEdit(device, identity)] : [];
  }
  if (parts.some(({ site }) => site.frames.length === 0)) return [];

  const variant = (choice: number, timing: Timing, given?: Reply): Omit<Edit, 'rank'> | undefined => {
    const rules: DeviceRule[] = [];
    for (const { change, site, conditions } of parts) {
      const condition = conditions[choice] ?? conditions[0] ?? { at: site.at, callers: [] };
      // One rule cannot always give two answers.
      if (timing !== 'once' && rules.some(isFor(condition))) return undefined;
      const before = withRules(device, rules).rules.find(isFor(condition))?.replies;
      const replies = timed(given ?? replyFor(change, site, device), timing, change, site, before);
      rules.push({ ...condition, replies });
    }
    return { key: rules.map(formatRule).join(), device: withRules(device, rules) };
  };
  const { change, site } = first;
  // A register that wants something else each time may be one that gives back a write.
  const echoed = change.read.writes.find(
    ({ value }) => change.read.rule !== undefined && value !== 0n && value === change.value,
  );
  const isSequence = parts.length > 1 && parts.every((part) => part.site === site);
  const reply = replyFor(change, site, device);
  return [
    parts.length === 1 ? generalised(device, site, reply) : undefined,
    echoed && variant(0, 'always', { kind: 'copy', from: echoed.at }),
    ...(isSequence && site.varyingWrite === undefined ? [variant(0, 'once')] : []),
    isSequence ? alternating(device, first.conditions[0], change) : undefined,
    variant(0, 'always'),
    variant(1, 'always'),
    site.count > 1 || device.interrupts > 0 ? variant(0, 'in turn') : undefined,
    variant(2, 'always'),
    variant(3, 'always'),
    site.count > 2 ? variant(0, 'once') : undefined,
  ].filter((edit) => edit !== undefined);
}

/** One rule for the register, where another function has wanted the same of it. Drivers poll one bit from many places. */
function generalised(device: LearnedDevice, { at }: Site, reply: Reply): Omit<Edit, 'rank'> | undefined {
  const rule = { at, callers: [], replies: [reply] };
  const others = device.rules.filter(
    (each) => !isDeepStrictEqual([each.at, each.replies, each.after], [at, rule.replies, undefined]),
  );
  if (others.length === device.rules.length || device.rules.some(isFor(rule))) return undefined;
  return { key: formatRule(rule), device: { ...device, rules: [rule, ...others] } };
}

/** For a value that comes a bit at a time, and must be neither all zeros nor all ones. */
function alternating(
  device: LearnedDevice,
  condition: Condition | undefined,
  { mask }: Change,
): Omit<Edit, 'rank'> | undefined {
  const replies = [mask, 0n].map((value): Reply => ({ kind: 'masked', value, mask }));
  const rule = condition && { ...condition, replies };
  return rule && { key: formatRule(rule), device: withRules(device, [rule]) };
}

/** The reply that the read got, with the change made. */
function replyFor({ mask, value, read }: Change, { size }: Site, { rules }: LearnedDevice): Reply {
  const old = rules[read.rule ?? -1]?.replies[read.turn] ?? KEPT;
  const base = old.kind === 'masked' ? old : { value: read.value, mask: ALL_ONES };
  const isWhole = cutToWidth(~(base.mask | mask), size) === 0n;
  return { kind: 'masked', value: (base.value & ~mask) | value, mask: isWhole ? ALL_ONES : base.mask | mask };
}

/** @param before the replies of the rule that this one replaces */
function timed(
  reply: Reply,
  timing: Timing,
  { read }: Change,
  { count }: Site,
  before: readonly Reply[] = [KEPT],
): Reply[] {
  if (timing === 'always') return before.with(read.turn % before.length, reply);
  if (timing === 'in turn') return [reply, ...before].slice(0, MOST_REPLIES);
  const length = Math.min(count, MOST_REPLIES);
  return Array.from(
    { length },
    (_, nth) => (nth === read.nth % length ? reply : before[nth % before.length]) ?? KEPT,
  );
}

const isFor =
  (condition: Condition) =>
  (rule: DeviceRule): boolean =>
    rule.at.offset === condition.at.offset && formatCondition(rule) === formatCondition(condition);

/** Each takes the place of any rule with its condition, or else overrides the others. */
function withRules(device: LearnedDevice, added: readonly DeviceRule[]): LearnedDevice {
  const rules = [...device.rules];
  for (const rule of added) {
    const same = rules.findIndex(isFor(rule));
    rules[same < 0 ? rules.length : same] = rule;
  }
  return { ...device, rules: rules.slice(0, MOST_RULES) };
}

function identityEdit(device: LearnedDevice, identity: Identity): Omit<Edit, 'rank'> {
  const { vendor, device: id, subsystemVendor, subsystemDevice, revision, bars } = identity;
  const key = JSON.stringify([vendor, id, subsystemVendor, subsystemDevice, identity.class, revision, bars]);
  return { key, device: { ...device, identity } };
}

/** Those that no branch points to: other interrupts, another line of the ID table, and other BARs. */
export function generalEdits(
  trial: Trial,
  aliases: Aliases,
  isStopped: boolean,
  mayLackBars: boolean,
): Edit[] {
  const { device, failures } = trial;
  const withInterrupts = (interrupts: number, rank: number): Edit => ({
    key: `interrupts ${interrupts} ${failures[0]?.title}`,
    rank,
    device: { ...device, interrupts },
  });
  const identities = [
    ...withOtherIds(device.identity, aliases),
    ...(isStopped && mayLackBars && aliases.length > 0 ? withOtherBars(device.identity) : []),
  ];
  const edits = [
    ...(failures.length > 0 && device.interrupts > 0 ? [withInterrupts(0, 1)] : []),
    ...(device.interrupts === 0 ? [withInterrupts(USUAL_INTERRUPTS, 2)] : []),
    ...(isStopped && device.interrupts === USUAL_INTERRUPTS
      ? [withInterrupts(MANY_INTERRUPTS, HAS_RUN_ELSEWHERE)]
      : []),
    ...identities
      .map((identity) => identityEdit(device, identity))
      .filter(({ key }) => key !== identityEdit(device, device.identity).key)
      .map((edit, index) => ({ ...edit, isForBest: true, rank: RANK_OF_IDENTITY + NEXT_VARIANT * index })),
  ];
  // Whether these help depends on how far the driver has got.
  const stage = Math.floor(Math.log2(trial.size + 1));
  return edits.map((edit) => ({ ...edit, key: `${edit.key} ${stage}` }));
}

/** For values that go where they cannot be followed, such as into a count, a division or the kernel. */
export function randomEdit(device: LearnedDevice, seen: Observation, random: Random): Edit | undefined {
  const own = seen.sites.filter(
    ({ at, frames }) => frames.length > 0 && !(at.space === 'config' && isInHeader(at.offset ?? 0)),
  );
  // Most reads of the configuration space are the kernel's.
  const registers = own.filter(({ at }) => at.space !== 'config');
  const open = registers.length > 0 ? registers : own;
  const site = random.pick(random.below(2) ? open : open.slice(-8));
  const conditions = site
    ? [...conditionsFor(site, seen, undefined, site.last.writes), wholeFunction(site)]
    : [];
  const condition = random.pick(
    conditions.filter(({ at }) => at.space !== 'config' || at.offset !== undefined),
  );
  if (!site || !condition) return undefined;
  const whole = (value: bigint): Reply => ({
    kind: 'masked',
    value: cutToWidth(value, site.size),
    mask: ALL_ONES,
  });
  const { value } = site.last;
  const replies = random.pick<Reply[]>([
    [whole(ALL_ONES)],
    [whole(ALL_ONES), whole(0n)],
    [whole(value | 0x0202_0202_0202_0202n)],
    [whole(value + BigInt(1 + random.below(8)))],
    [whole(value ^ (1n << BigInt(random.below(8 * site.size))))],
    [whole(random.bits())],
    // One of something, in either order of bytes.
    [whole(1n)],
    [whole(1n << BigInt(8 * site.size - 8))],
    [{ kind: 'counter' }],
  ]);
  const rule = { ...condition, replies: replies ?? [KEPT] };
  return { key: formatRule(rule), rank: 0, device: withRules(device, [rule]) };
}
