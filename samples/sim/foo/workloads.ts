import {
  DDI_DEVSTATE_DOWN,
  ddi_get_devstate,
  ddi_get_driver_private,
  type Workload,
  type WorkloadContext,
} from 'th-harness/ddi';
import { transmit } from './datapath.js';
import { plumb, readCounters, unplumb } from './interface.js';
import type { Foo } from './softstate.js';

const DEFAULT_FRAMES = 128;
const FRAME_BYTES = 320;
const PATIENCE_MICROSECONDS = 200_000;

export const workloads: Record<string, Workload> = {
  plumb: ({ dip }) => plumb(ddi_get_driver_private(dip)),
  unplumb: ({ dip }) => unplumb(ddi_get_driver_private(dip)),
  traffic,
};

/** `traffic [FRAMES]` plumbs if need be, and sends frames one at a time. It fails unless all come back whole. */
function* traffic({ dip, args, print, fail }: WorkloadContext): Generator<number, void, void> {
  const foo = ddi_get_driver_private<Foo>(dip);
  const frames = Number(args[0] ?? DEFAULT_FRAMES);
  if (!(frames >= 0)) fail(`${args[0]} is not a number of frames`);
  const frame = new Uint8Array(FRAME_BYTES);
  let [sent, received, damaged] = [0, 0, 0];
  foo.deliver = (echo: Uint8Array): void => {
    received++;
    if (Buffer.compare(echo, frame) !== 0) damaged++;
  };

  plumb(foo);
  for (; sent < frames && ddi_get_devstate(dip) !== DDI_DEVSTATE_DOWN; sent++) {
    const before = received;
    transmit(foo, frame.fill(sent + 1));
    for (let wait = 100; received === before && wait < PATIENCE_MICROSECONDS; wait *= 2) yield wait;
  }
  const counters = readCounters(foo);
  print(
    `sent ${sent}, received ${received}, damaged ${damaged}; the device has counted ${counters.frames} frames and ${counters.errors} errors`,
  );
  if (received < frames || damaged > 0) fail('frames were lost or damaged');
}
