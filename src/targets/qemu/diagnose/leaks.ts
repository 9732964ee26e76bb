import { sourceFunctionOf } from '../../../access/caller.js';
import type { Failure } from '../../../injector/incident.js';
import { groupBy } from '../../../support/group.js';
import { counted } from '../../../support/text.js';
import { isWithin, type Range } from '../tap/kernel-tap.js';
import { PAGE_SIZE } from '../tap/wire.js';
import type { Holding } from './ledger.js';
import { RESOURCES, type Resource, SLAB_CHECK } from './resources.js';

/** Where something was taken: in the driver if it has a frame there, and in the innermost module's function. */
export interface Taker {
  readonly place: string | undefined;
  readonly innermost: string | undefined;
}

export type Suspect = Holding & Taker;

/** A handler on a PCI line or on a message, after the count and the controller. */
const HANDLER = /^ *\d+: +\d+ +(?:IO-APIC +2[0-3]-fasteoi|\S*MSI\S* +\d+-edge) +\S.*$/gm;

/** The lines of /proc that show a handler or a region of the device in `slot` to be held. */
export async function listedInProc(
  resource: Resource,
  read: (path: string) => Promise<string>,
  slot: string,
): Promise<string[]> {
  if (resource === 'interrupt handler') return (await read('/proc/interrupts')).match(HANDLER) ?? [];
  // A claim is listed under its BAR, and further in.
  const claim = new RegExp(`^( *)\\S+ : ${slot}\\n\\1 +\\S.*$`, 'gm');
  return ((await read('/proc/iomem')) + (await read('/proc/ioports'))).match(claim) ?? [];
}

export function leakOf(resource: Resource, taker: Taker | undefined, detail: string): Failure {
  const what = `${resource} left ${resource === 'register set' ? 'claimed' : 'behind'}`;
  const titleAt = (place: string | undefined): string =>
    place ? `${what} by ${sourceFunctionOf(place)}` : what;
  const { place, innermost } = taker ?? {};
  const title = titleAt(place);
  const formerTitle = titleAt(innermost) === title ? undefined : titleAt(innermost);
  return {
    kind: 'leak',
    title,
    formerTitle,
    detail,
    place,
    site: place,
    placeHint: { kind: 'return address' },
  };
}

/** One failure for each place that took something, the gravest first. */
export function leaksOf(suspects: readonly Suspect[]): Failure[] {
  return RESOURCES.flatMap((resource) => {
    const held = suspects.filter(({ taken }) => taken.resource === resource);
    return [...groupBy(held, ({ place }) => place)].map(([place, group]) => {
      const [{ taken }] = group;
      const callee = taken.name === SLAB_CHECK ? 'the slab allocator' : taken.name;
      const calls = `${counted(group.length, 'call')} of ${callee} at ${place}`;
      const bytes = group.reduce(
        (sum, { taken, size }) => sum + (taken.size === undefined ? 0 : Number(size)),
        0,
      );
      const amount = bytes > 0 ? counted(bytes, 'byte') : 'what';
      return leakOf(
        resource,
        group[0],
        `The driver is gone, and has not given back ${bytes > 0 ? `the ${amount} that` : amount} it took by ${calls}.`,
      );
    });
  });
}

export function rangeOf({ key, size }: Holding): Range {
  return { start: key, end: key + (size || 1n) };
}

/**
 * The blocks that cannot be reached from the driver's variables by way of other blocks. It may keep the others until
 * it is unloaded. A variable that holds a page's address may be that of a table, so that page is searched too.
 */
export async function unreachable<Block extends Holding>(
  blocks: readonly Block[],
  variables: Range,
  read: (range: Range) => Promise<Buffer>,
): Promise<Block[]> {
  let left = blocks.map((block) => ({ block, range: rangeOf(block) }));
  const roots = [variables];
  for (const root of roots) {
    const bytes = left.length > 0 ? await read(root) : Buffer.alloc(0);
    for (let at = Number(-root.start & 7n); at + 8 <= bytes.length && left.length > 0; at += 8) {
      if (bytes.readUInt16LE(at + 6) !== 0xffff) continue;
      const pointer = bytes.readBigUInt64LE(at);
      const found = left.find(({ range }) => isWithin(range, pointer));
      if (found) {
        left = left.filter((each) => each !== found);
        roots.push(found.range);
      } else if (root === variables && pointer % BigInt(PAGE_SIZE) === 0n)
        roots.push({ start: pointer, end: pointer + BigInt(PAGE_SIZE) });
    }
  }
  return left.map(({ block }) => block);
}
