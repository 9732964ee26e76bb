import type { Failure } from '../../../injector/incident.js';

/** A handler on a PCI line or on a message, after the count and the controller. */
const HANDLER = /^ *\d+: +\d+ +(?:IO-APIC +2[0-3]-fasteoi|\S*MSI\S* +\d+-edge) +\S.*$/gm;

/** What a driver has left claimed of the device in `slot`, now that it is not attached. */
export async function findLeak(
  read: (path: string) => Promise<string>,
  slot: string,
): Promise<Failure | undefined> {
  const handlers = (await read('/proc/interrupts')).match(HANDLER);
  if (handlers) return { kind: 'leak', title: 'interrupt handler left behind', detail: handlers.join('\n') };

  // A claim is listed under its BAR, and further in.
  const claim = new RegExp(`^( *)\\S+ : ${slot}\\n\\1 +\\S.*$`, 'gm');
  const regions = ((await read('/proc/iomem')) + (await read('/proc/ioports'))).match(claim);
  return regions
    ? { kind: 'leak', title: 'register set left claimed', detail: regions.join('\n') }
    : undefined;
}
