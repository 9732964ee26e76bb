// How much of the driver ran, in words and for JSON.
import type { SuiteResults } from '../../results/suite-results.js';
import { counted, figure } from '../../support/text.js';
import { safeLine } from '../phrases.js';
import { isMeasured, neverRan, type Reach, reachOf, type Tally, whyUnmeasured } from './reach.js';

const FUNCTIONS_NAMED = 4;
const ENTRY_POINTS_NAMED = 8;

/** In instructions. */
export type CodeFigures =
  | {
      readonly reached: number;
      readonly total: number;
      readonly faultFree: number;
      readonly onlyInLearning?: number | undefined;
    }
  | { readonly reached: null; readonly total: null; readonly unmeasured: string };

export function figuresOf({ reached, total, faultFree, onlyInLearning }: Readonly<Tally>): CodeFigures {
  return { reached, total, faultFree, ...(onlyInLearning > 0 && { onlyInLearning }) };
}

export function noFigures(unmeasured: string): CodeFigures {
  return { reached: null, total: null, unmeasured };
}

export function codeJson(suite: SuiteResults): object {
  if (!isMeasured(suite)) return noFigures(whyUnmeasured(suite));
  const reach = reachOf([suite]);
  return {
    ...figuresOf(reach),
    modules: reach.map.modules,
    uncountedSubtests: reach.uncounted,
    functions: reach.functions.map((each) => ({
      name: each.name,
      module: each.module,
      file: reach.map.files[each.file ?? -1]?.path,
      line: each.line,
      isEntryPoint: each.isEntryPoint,
      ...figuresOf(each),
    })),
  };
}

/** For a summary. It says nothing of a target that never measures code. */
export function codeLines(suite: SuiteResults): string[] {
  if (!isMeasured(suite))
    return suite.code ? [`code: ${describeFigures(noFigures(whyUnmeasured(suite)))}`] : [];
  return reachLines(reachOf([suite]));
}

export function reachLines(reach: Reach): string[] {
  return [`code: ${describeReach(reach)}`, ...describeNeverRan(reach), ...describeUncounted(reach)];
}

export function describeFigures(figures: CodeFigures): string {
  if (figures.total === null) return `not measured: ${safeLine(figures.unmeasured)}`;
  const { faultFree, reached, total, onlyInLearning = 0 } = figures;
  const shares = `${share(faultFree, total)} ran with no fault and ${share(reached - onlyInLearning, total)} with the faults`;
  const learning = onlyInLearning > 0 ? ` (${share(reached, total)} with the trials of learning)` : '';
  return `${shares}${learning}, of ${counted(total, 'instruction')}`;
}

/** `41% ran with no fault and 50% with the faults, of 5,123 instructions in ahci + libahci` */
export function describeReach(reach: Reach): string {
  const modules = reach.map.modules.map(safeLine);
  return `${describeFigures(figuresOf(reach))} in ${modules.join(' + ')}`;
}

export function describeUncounted({ uncounted }: Reach): string[] {
  const why = 'QEMU died, or the driver or th-harness was of another build';
  return uncounted > 0 ? [`the code of ${counted(uncounted, 'subtest')} is not counted: ${why}`] : [];
}

/** Only none is 0%, and only all is 100%. */
export function share(part: number, total: number): string {
  if (part === 0) return '0%';
  const percent = Math.round((100 * part) / total);
  if (percent === 0) return '<1%';
  return `${part < total ? Math.min(percent, 99) : 100}%`;
}

/** What the kernel or a user could have called, and nothing did. */
export function describeIdleEntryPoints(reach: Reach): string[] {
  const idle = neverRan(reach).filter(({ isEntryPoint }) => isEntryPoint);
  const named = idle.slice(0, ENTRY_POINTS_NAMED).map(({ name }) => safeLine(name));
  const more = idle.length > named.length ? ` and ${figure(idle.length - named.length)} more` : '';
  return idle.length > 0 ? [`entry points that nothing reached: ${named.join(', ')}${more}`] : [];
}

function describeNeverRan(reach: Reach): string[] {
  const functions = neverRan(reach);
  const named = functions
    .slice(0, FUNCTIONS_NAMED)
    .map(({ name, total }) => `${safeLine(name)} (${figure(total)})`);
  const rest = functions.length - named.length;
  const more = rest > 0 ? ` and ${counted(rest, 'smaller function')}` : '';
  return named.length > 0 ? [`never ran: ${named.join(', ')}${more}`] : [];
}
