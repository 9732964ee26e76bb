import { RESULT_WORDS, RESULTS_FORMAT, type Result, type SubtestId } from '../results/result.js';
import type { SubtestEnd } from '../subtest/subtest-runner.js';
import { productVersion } from '../support/version.js';
import type { JobSetup } from './job-protocol.js';

export function makeResult(
  setup: JobSetup,
  id: SubtestId,
  { outcome, workload, service }: SubtestEnd,
): Result {
  return {
    format: RESULTS_FORMAT,
    version: productVersion(),
    ...id,
    under: setup.scripts[id.script]?.under,
    result: RESULT_WORDS[outcome.verdict],
    workload,
    service,
    ...outcome,
    target: setup.isOwnTarget ? undefined : setup.target,
    setup: setup.scripts[id.script]?.digest ?? '',
  };
}
