/** The library: all that the commands do, and the DDI for drivers. docs/reference/library.md is its manual. */

export type { Access, AccessType, Handle } from './access/access.js';
export { type CheckOptions, type CheckOutcome, check } from './check/check.js';
export { type LearnOptions, type LearnOutcome, learn } from './check/learn.js';
export { type Survey, type SurveyOptions, survey } from './check/survey.js';
export type { SurveyEntry } from './check/survey-entry.js';
export * from './ddi.js';
export type { Errdef, Rules } from './errdef/errdef.js';
export type { Operation, Operator } from './errdef/operators.js';
export { formatErrdef, parseErrdef } from './flags/errdef-line.js';
export { type Printed, thDefine, thDown, thExec, thManage, thUp } from './harness/commands.js';
export type { Cutoffs, HandlePlan, Plan, PlannedLocation } from './policy/plan.js';
export { POLICIES } from './policy/policy.js';
export { type RecordOptions, record } from './record/record-driver.js';
// `coverageOf` is the name that this has had since the first release.
export {
  type FaultedLocations,
  type FaultedLocations as Coverage,
  faultedLocationsOf,
  faultedLocationsOf as coverageOf,
} from './report/faulted-locations.js';
export type { ReportFormat } from './report/formats.js';
export { renderPlan } from './report/plan-text.js';
export { renderReport } from './report/render.js';
export { renderSummary } from './report/summary.js';
export { exitStatusOf, exitStatusOfSuites } from './results/exit-status.js';
export type { Cause } from './results/failures.js';
export { type Finding, findingsOf } from './results/findings.js';
export { addKnown, readKnown } from './results/known.js';
export type { KnownFinding } from './results/match-known.js';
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
export { type Diagnosis, doctor } from './targets/doctor.js';
export type { HostCheck } from './targets/target.js';
export { type ReadOptions, readTrace } from './trace/read.js';
export { Trace, type TracedAccess, type TraceInfo } from './trace/trace.js';
