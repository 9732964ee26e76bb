/** The library: all that the commands do, and the DDI for drivers. docs/library.md is its manual. */

export { type RecordOptions, record } from './campaign/record.js';
export { readResults } from './campaign/results.js';
export { exitStatusOf, type RunOptions, runSuite } from './campaign/run.js';
export type { Shard } from './campaign/subtests.js';
export type { RunEvent } from './campaign/tracker.js';
export * from './ddi.js';
export type { Access, AccessType, Handle } from './errdef/access.js';
export { type Errdef, formatErrdef, parseErrdef, type Rules } from './errdef/errdef.js';
export type { Operation, Operator } from './errdef/operators.js';
export { type Printed, thDefine, thDown, thExec, thManage, thUp } from './harness/commands.js';
export type { Cutoffs, HandlePlan, Plan, PlannedLocation } from './policy/plan.js';
export { POLICIES } from './policy/policy.js';
export { type Coverage, coverageOf } from './report/coverage.js';
export { type Finding, findingsOf } from './report/findings.js';
export type { SuiteResults } from './report/input.js';
export { renderPlan } from './report/plan-text.js';
export { type ReportFormat, renderReport } from './report/render.js';
export { isFailure, type Outcome, type Result, type Verdict } from './report/result.js';
export { renderSummary } from './report/summary.js';
export { type GenerateOptions, generate, plan } from './suite/generate.js';
export { saveTrace } from './suite/save-trace.js';
export { HarnessError, InputError } from './support/errors.js';
export { type ReadOptions, readTrace } from './trace/read.js';
export { Trace, type TracedAccess, type TraceInfo } from './trace/trace.js';
