import type { Failure } from '../../../injector/incident.js';
import { groupBy } from '../../../support/group.js';
import { counted } from '../../../support/text.js';
import type { Range } from '../control/kernel-tap.js';
import type { Holding } from './ledger.js';
import { RESOURCES, type Resource } from './resources.js';

/** A holding, with the place in the driver that took it. */
export interface Suspect extends Holding {
  readonly place: string | undefined;
}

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

export function leakOf(resource: Resource, place: string | undefined, detail: string): Failure {
  const title = `${resource} left ${resource === 'register set' ? 'claimed' : 'behind'}`;
  return { kind: 'leak', title: place ? `${title} by ${place.split(/[.+]/)[0]}` : title, detail, place };
}

/** One failure for each place that took something, the gravest first. */
export function leaksOf(suspects: readonly Suspect[]): Failure[] {
  return RESOURCES.flatMap((resource) => {
    const held = suspects.filter(({ taken }) => taken.resource === resource);
    return [...groupBy(held, ({ place }) => place)].map(([place, group]) => {
      const calls = `${counted(group.length, 'call')} of ${group[0]?.taken.name} at ${place}`;
      const bytes = group.reduce(
        (sum, { taken, size }) => sum + (taken.size === undefined ? 0 : Number(size)),
        0,
      );
      const amount = bytes > 0 ? counted(bytes, 'byte') : 'what';
      return leakOf(
        resource,
        place,
        `The driver is gone, and has not given back ${bytes > 0 ? `the ${amount} that` : amount} it took by ${calls}.`,
      );
    });
  });
}

/** The blocks that cannot be reached from the driver's variables. It may keep the others until it is unloaded. */
export async function unreachable<Block extends Holding>(
  blocks: readonly Block[],
  variables: Range,
  read: (range: Range) => Promise<Buffer>,
): Promise<Block[]> {
  let left = [...blocks];
  const roots = [variables];
  for (const root of roots) {
    const bytes = await read(root);
    for (let at = 0; at + 8 <= bytes.length && left.length > 0; at += 8) {
      if (bytes.readUInt16LE(at + 6) !== 0xffff) continue;
      const pointer = bytes.readBigUInt64LE(at);
      const found = left.find(({ key, size }) => pointer >= key && pointer < key + size);
      if (!found) continue;
      left = left.filter((block) => block !== found);
      roots.push({ start: found.key, end: found.key + found.size });
    }
  }
  return left;
}
