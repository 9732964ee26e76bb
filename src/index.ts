/** The library: all that the commands do, and the DDI for drivers. docs/library.md is its manual. */

export type { Access, AccessType, Handle } from './access/access.js';
export * from './ddi.js';
export type { Errdef, Rules } from './errdef/errdef.js';
export type { Operation, Operator } from './errdef/operators.js';
export { formatErrdef, parseErrdef } from './flags/errdef-line.js';
export { type Printed, thDefine, thDown, thExec, thManage, thUp } from './harness/commands.js';
export type { Cutoffs, HandlePlan, Plan, PlannedLocation } from './policy/plan.js';
export { POLICIES } from './policy/policy.js';
export { type RecordOptions, record } from './record/record-driver.js';
export { type Coverage, coverageOf } from './report/coverage.js';
export { type Cause, type Finding, findingsOf } from './report/findings.js';
export type { ReportFormat } from './report/formats.js';
export { renderPlan } from './report/plan-text.js';
export { renderReport } from './report/render.js';
export { renderSummary } from './report/summary.js';
export { exitStatusOf, exitStatusOfSuites } from './results/exit-status.js';
export { addKnown, type KnownFinding, readKnown } from './results/known.js';
export { readResults } from './results/read-results.js';
export {
  isFailure,
  isFaultFree,
  type Outcome,
  type Place,
  type Result,
  type Service,
  type SubtestId,
  type Verdict,
} from './results/result.js';
export type { SuiteResults } from './results/suite-results.js';
export type { Shard } from './run/choose-subtests.js';
export type { RunEvent } from './run/result-order.js';
export { type RunOptions, runSuite } from './run/run-suite.js';
export { type GenerateOptions, generate, plan } from './suite/generate.js';
export { saveTrace } from './suite/save-trace.js';
export { HarnessError, InputError } from './support/errors.js';
export { type ReadOptions, readTrace } from './trace/read.js';
export { Trace, type TracedAccess, type TraceInfo } from './trace/trace.js';
