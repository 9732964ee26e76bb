import { saveFaultFreeCode } from '../results/code-files.js';
import type { ResultCode } from '../results/result.js';
import type { Machine } from '../targets/machine.js';

/** Gives the `code` of results that share one fault-free subtest. */
export interface CodeKeeper {
  readonly faultFree: ResultCode;
  /** Of the subtest that has just ended. */
  ofSubtest(): Promise<ResultCode>;
}

/** Follows the fault-free subtest. What that ran is saved first, so no kill leaves a result without it. */
export async function keepCode(machine: Machine, directory: string): Promise<CodeKeeper | undefined> {
  const code = await machine.measureCode?.();
  if (!code) return undefined;
  const faultFree = saveFaultFreeCode(directory, code);
  return {
    faultFree: { faultFree, beyond: 'map' in code ? [] : undefined },
    ofSubtest: async () => ({ faultFree, beyond: 'map' in code ? await code.beyond() : undefined }),
  };
}
