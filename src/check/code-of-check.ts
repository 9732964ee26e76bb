import { type CodeFigures, figuresOf, noFigures } from '../report/code/figures.js';
import { reachesOf, whyUnmeasured } from '../report/code/reach.js';
import type { SuiteResults } from '../results/suite-results.js';
import { measureBaseline } from '../subtest/baseline.js';
import { HarnessError } from '../support/errors.js';
import { sizeOf } from '../support/runs.js';
import { openTarget } from '../targets/registry.js';

/** Of the target's time, for an attach and a detach. */
const SECONDS = 60;

/** How much of the driver ran in all of a check's suites. A driver that made no access has none, and is attached once more. */
export async function codeOfCheck(suites: readonly SuiteResults[], target: string): Promise<CodeFigures> {
  const [[reach], [first]] = [reachesOf(suites), suites];
  if (reach) return figuresOf(reach);
  if (first) return noFigures(whyUnmeasured(first));
  return codeOfFaultFreeRun(target);
}

/** Without a fixup, that is an attach and a detach. */
export async function codeOfFaultFreeRun(target: string, fixup?: readonly string[]): Promise<CodeFigures> {
  try {
    return await measure(target, fixup);
  } catch (error) {
    if (error instanceof HarnessError) return noFigures(error.message.split('\n')[0] ?? '');
    throw error;
  }
}

async function measure(file: string, command: readonly string[] | undefined): Promise<CodeFigures> {
  const target = await openTarget(file, { note: () => {} });
  const [device] = target.devices;
  const machine = device && (await target.boot(device, { willReset: true }));
  try {
    if (!machine?.measureCode) return noFigures('only the QEMU target measures it');
    await measureBaseline(machine, { coverAttach: true, fixup: command && { command } }, SECONDS);
    const code = await machine.measureCode();
    if (!('map' in code)) return noFigures(code.unmeasured);
    const reached = sizeOf(code.faultFree);
    const total = code.map.pieces.reduce((sum, [count]) => sum + count, 0);
    return { reached, total, faultFree: reached };
  } finally {
    await machine?.close();
  }
}
