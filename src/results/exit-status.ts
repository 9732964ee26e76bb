import { isFailure, type Result } from './result.js';

/** 0 fine, 1 the driver failed a subtest, 2 the harness did. */
export function exitStatusOf(results: readonly Result[]): 0 | 1 | 2 {
  if (results.some(({ verdict }) => verdict === 'error')) return 2;
  return results.some(isFailure) ? 1 : 0;
}
