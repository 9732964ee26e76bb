import {
  type Outcome,
  RESULT_WORDS,
  RESULTS_FORMAT,
  type Result,
  type SubtestId,
} from '../results/result.js';
import type { JobSetup } from './job-protocol.js';

export function makeResult(
  setup: JobSetup,
  id: SubtestId,
  outcome: Outcome,
  workload: Result['workload'],
): Result {
  return {
    format: RESULTS_FORMAT,
    ...id,
    result: RESULT_WORDS[outcome.verdict],
    workload,
    ...outcome,
    setup: setup.scripts[id.script]?.digest ?? '',
  };
}
