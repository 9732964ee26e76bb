// Sorts failures into bugs, and gives each bug a title of its own.
import { groupBy } from '../support/group.js';
import { type FailedResult, failuresOf, simplestOf } from './failures.js';
import type { FailureVerdict, Result } from './result.js';

type Failures = readonly [FailedResult, ...FailedResult[]];

/** The failures with one verdict, title and site, or the outages that come from one read. */
export interface Bug {
  readonly verdict: FailureVerdict;
  /** The failures' title, with an ending where another bug has that too. */
  readonly title: string;
  readonly failures: readonly FailedResult[];
}

/** Ways to say where a failure is, from the one that best survives an edit to the one that is surest to be unique. */
const ENDINGS: readonly ((failure: FailedResult) => string | undefined)[] = [
  quotedCode,
  (failure) => quotedCode(failure)?.concat(` on line ${failure.failedAt?.source?.line}`),
  ({ failedAt }) => failedAt?.name.replace(/\/0x[\da-f]+.*$/, ''),
  ({ site }) => site,
];

export function bugsAmong(failures: readonly FailedResult[]): Bug[] {
  const titles = groupBy(failures, ({ verdict, title }) => `${verdict} ${title}`);
  const bugs = [...titles.values()].flatMap((namesakes) => {
    const firstSite = namesakes.find(({ site }) => site !== undefined)?.site;
    const sites = [...groupBy(namesakes, ({ site }) => site ?? firstSite).values()];
    return sites.map((own): Bug => {
      const rivals = sites.filter((other) => other !== own).flat();
      const { verdict, title } = own[0];
      return { verdict, title: rivals.length > 0 ? distinctTitle(own, rivals) : title, failures: own };
    });
  });
  return foldOutages(bugs, failures);
}

/** One bad read may cost the attach with one value, and the service with another. That is one bug. */
function foldOutages(bugs: readonly Bug[], inOrder: readonly FailedResult[]): Bug[] {
  let folds: Set<FailedResult>[] = [];
  for (const { failures } of bugs.filter(({ verdict }) => verdict === 'outage')) {
    const reads = new Set(failures.flatMap((failure) => readOf(failure) ?? []));
    const kin = folds.filter((fold) => [...fold].some((failure) => reads.has(readOf(failure) ?? '')));
    const joined = new Set([...kin.flatMap((fold) => [...fold]), ...failures]);
    folds = [...folds.filter((fold) => !kin.includes(fold)), joined];
  }
  const outages = folds.map((fold): Bug => {
    const failures = inOrder.filter((failure) => fold.has(failure));
    const simplest = simplestOf(failures);
    const { title } = bugs.find((bug) => bug.failures.includes(simplest)) ?? simplest;
    return { verdict: 'outage', title, failures };
  });
  return [...bugs.filter(({ verdict }) => verdict !== 'outage'), ...outages];
}

/** The register read that was changed. An unplugging changes no one read. */
function readOf({ fault: { type, handle, offset, caller }, errdef }: FailedResult): string | undefined {
  return type === 'pio_r' && !/\bUNPLUG\b/i.test(errdef) ? `${handle} ${offset} ${caller}` : undefined;
}

/** For results that come in one by one: gives the bugs that each is the first to show. */
export function bugSpotter(): (result: Result) => Bug[] {
  const firsts: FailedResult[] = [];
  return (result) => {
    const fresh = failuresOf(result).filter((one) => !firsts.some((seen) => isAlike(seen, one)));
    if (fresh.length === 0) return [];
    firsts.push(...fresh);
    return bugsAmong(firsts).filter(({ failures }) => failures.every((failure) => fresh.includes(failure)));
  };
}

function isAlike(a: FailedResult, b: FailedResult): boolean {
  return a.verdict === b.verdict && a.title === b.title && a.site === b.site;
}

/** Every title that a failure's bug can have, whatever else a run finds. */
export function titlesOf(failure: FailedResult): string[] {
  const endings = failure.site === undefined ? [] : ENDINGS.flatMap((ending) => ending(failure) ?? []);
  return [failure.title, ...endings.map((ending) => `${failure.title} at ${ending}`)];
}

/** A title that will not fit the next bug in the same function, as far as one can be had that survives a rebuild. */
export function lastingTitle({ title, failures }: Bug): string {
  const placed = failures.find((failure) => failure.site !== undefined && quotedCode(failure));
  return placed?.title === title ? `${title} at ${quotedCode(placed)}` : title;
}

function distinctTitle(own: Failures, rivals: readonly FailedResult[]): string {
  const taken = new Set(rivals.flatMap(titlesOf));
  const placed = own.filter(({ site }) => site !== undefined);
  const titles = ENDINGS.flatMap((ending) => placed.flatMap((failure) => ending(failure) ?? []).sort()).map(
    (ending) => `${own[0].title} at ${ending}`,
  );
  return titles.find((title) => !taken.has(title)) ?? `${own[0].title} at ${placed[0]?.site}`;
}

/** The line that failed, without what a tidying of the source would change. */
function quotedCode({ failedAt }: FailedResult): string | undefined {
  const { line = 0, excerpt } = failedAt?.source ?? {};
  const code = excerpt?.lines[line - excerpt.firstLine]
    ?.replace(/("(?:\\.|[^"\\])*")|\/\*.*?(?:\*\/|$)|\/\/.*/g, '$1')
    .replace(/\s+/g, ' ')
    .replace(/^[ }]+|[ {;\\]+$/g, '');
  return code ? `\`${code}\`` : undefined;
}
