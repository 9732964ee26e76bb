// How a rule can name the reads of one site: by the location, the functions on the stack, and the write before.
import { isDeepStrictEqual } from 'node:util';
import {
  type Caller,
  DEFAULT_MEMORY,
  type DeviceRule,
  formatCondition,
  formatLocation,
  type Location,
  MOST_PLACES,
  type Observation,
  type Site,
  type Write,
} from '../targets/qemu/index.js';

export type Condition = Omit<DeviceRule, 'replies'>;

const LEAST_ADDRESS = 1n << 20n;
const USUAL_MEMORY = BigInt(DEFAULT_MEMORY) << 20n;
/** What a driver shares lies at a multiple of 8, and it keeps flags in the lowest two bits. */
const ALIGNMENT_BITS = 0x4n;

const stackOf = ({ frames }: Site): string => frames.map(({ place }) => place).join(' ');
const placeAt = (site: Site, depth: number): string | undefined => site.frames[depth]?.place;

/**
 * The likeliest first.
 * @param tester the function that tests what was read. What only a caller tests is meant for that call alone.
 * @param writes those before the read
 */
export function conditionsFor(
  site: Site,
  { sites }: Observation,
  tester: string | undefined,
  writes: readonly Write[],
): Condition[] {
  const inSpace = sites.filter(({ at }) => at.space === site.at.space);
  const atOffset = inSpace.filter(({ at }) => at.offset === site.at.offset);
  const anywhere = { space: site.at.space, offset: undefined };
  const from = (at: Location, depth: number): Condition => ({
    at,
    callers: callersOf(site, depth, at.offset === undefined ? inSpace : atOffset),
  });

  const rivals = atOffset.filter((other) => other !== site && placeAt(other, 0) === placeAt(site, 0));
  const ownDepth = site.frames.findIndex(({ place }, depth) =>
    rivals.every((rival) => placeAt(rival, depth) !== place),
  );
  const testerDepth = site.frames.findIndex(({ name }) => name === tester);
  const narrow = from(site.at, Math.max(ownDepth, 0));
  const usual = rivals.length === 0 || testerDepth < 0 ? narrow : from(site.at, testerDepth);
  const varying = writes[site.varyingWrite ?? -1];
  // A rule sees only the last write to each register.
  const after = writes.find(({ at }) => isDeepStrictEqual(at, varying?.at));
  const indexed = after && after === varying && !mayBeAddress(after) ? { ...narrow, after } : undefined;
  const isArray = inSpace.some((other) => other !== site && stackOf(other) === stackOf(site));
  const array = isArray ? from(anywhere, Math.max(testerDepth, 0)) : undefined;
  const isPoll = testerDepth === 0;
  const ordered = isPoll ? [array, usual, narrow, indexed] : [indexed, usual, narrow, array];
  return [...new Map(ordered.flatMap((each) => (each ? [[formatCondition(each), each]] : []))).values()];
}

/** All that the site's function reads there, for values that help only together. */
export function wholeFunction({ at, frames }: Site): Condition {
  const callers = frames.slice(0, 1).map(({ name }) => ({ name, nth: undefined }));
  return { at: { space: at.space, offset: undefined }, callers };
}

/** Of DMA memory, which lies elsewhere in the next build's guest. Such a write is no index. */
function mayBeAddress({ value }: Write): boolean {
  return value >= LEAST_ADDRESS && value < USUAL_MEMORY && (value & ALIGNMENT_BITS) === 0n;
}

/** The function that reads, and the one at this depth. @param peers all sites that the rule's location covers */
function callersOf(site: Site, depth: number, peers: readonly Site[]): Caller[] {
  const names = new Set([site.frames[0]?.name, site.frames[depth]?.name]);
  return [...names].flatMap((name): Caller | [] => {
    if (!name) return [];
    const placeIn = ({ frames }: Site): string[] =>
      frames.flatMap((frame) => (frame.name === name ? frame.place : [])).slice(0, 1);
    const places = [...new Set(peers.flatMap(placeIn))];
    const nth = places.indexOf(placeIn(site)[0] ?? '') + 1;
    return { name, nth: places.length > 1 && nth <= MOST_PLACES ? nth : undefined };
  });
}

/** `bar0+0x10 in my_reset+0x2c` */
export function describeSite({ at, frames }: Site): string {
  return `${formatLocation(at)} in ${frames[0]?.place ?? "the kernel's copy"}`;
}
