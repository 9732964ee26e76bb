import type { Suite } from '../suite/read.js';
import { faultFreeSubtest, type SubtestId } from './result.js';

/** Every subtest that can have a result, in order. Each script's fault-free one comes before its errdefs. */
export function listSubtests(suite: Suite): SubtestId[] {
  return suite.scripts.flatMap(({ name, errdefs }) => [
    faultFreeSubtest(name),
    ...errdefs.map(({ text }, index) => ({ script: name, subtest: index + 1, errdef: text })),
  ]);
}
