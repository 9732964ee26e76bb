import { sourceFunctionOf } from '../access/caller.js';
import { type Failure, gravestOf, type PlaceHint, type Witnessed } from '../injector/incident.js';
import type { FailureOutcome, OtherFailure, Place } from '../results/result.js';
import type { SourceLookup } from '../targets/machine.js';
import { failureOutcome } from './judge.js';

/**
 * Completes the outcome of a failed subtest with source lines, and with its other failures.
 * @param failures all that the machine told of. The outcome is of the gravest, if there is any.
 */
export async function locateFailures(
  sources: SourceLookup,
  outcome: FailureOutcome,
  failures: readonly Witnessed<Failure>[],
): Promise<FailureOutcome> {
  const gravest = gravestOf(failures);
  const others: OtherFailure[] = [];
  for (const failure of failures.filter((each) => each !== gravest)) {
    const { fault, ...other } = failureOutcome(failure);
    others.push(await located(sources, other, failure.placeHint));
  }
  return {
    ...outcome,
    ...(await located(sources, outcome, gravest?.placeHint)),
    faultedAt: await placeOf(sources, outcome.fault.caller, {
      kind: outcome.fault.type === 'call' ? 'return address' : 'access',
      readOffset: outcome.fault.readOffset,
    }),
    others: others.length > 0 ? others : undefined,
  };
}

async function located(
  sources: SourceLookup,
  failure: OtherFailure,
  hint: PlaceHint | undefined,
): Promise<OtherFailure> {
  const failedAt = await placeOf(sources, failure.failedAt?.name, hint);
  // The compiler may have made several copies of one line.
  const line = (await placeOf(sources, failure.site, hint))?.source;
  const site = line ? `${line.function}:${line.line}` : failure.site;
  const inlined = failedAt && inlinedFunctionOf(failedAt);
  if (!inlined || site === undefined) return { ...failure, failedAt, site };
  const { title, formerTitle = title } = failure;
  return { ...failure, failedAt, site, title: `${title}, in ${inlined}`, formerTitle };
}

function inlinedFunctionOf({ name, source }: Place): string | undefined {
  return source?.function === sourceFunctionOf(name) ? undefined : source?.function;
}

/** A finding stands without its source, so trouble in finding that costs no verdict. */
async function placeOf(
  sources: SourceLookup,
  name: string | undefined,
  hint: PlaceHint | undefined,
): Promise<Place | undefined> {
  if (name === undefined) return undefined;
  return { name, source: await sources.locate(name, hint).catch(() => undefined) };
}
