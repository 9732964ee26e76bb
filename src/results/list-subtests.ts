import type { Suite } from '../suite/read.js';
import type { SubtestId } from './result.js';

export function listSubtests(suite: Suite): SubtestId[] {
  return suite.scripts.flatMap(({ name, errdefs }) =>
    errdefs.map(({ text }, index) => ({ script: name, subtest: index + 1, errdef: text })),
  );
}
