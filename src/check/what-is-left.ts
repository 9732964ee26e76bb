import { coverageOf } from '../report/coverage.js';
import { describeCoverage } from '../report/phrases.js';
import { finishedCount } from '../results/exit-status.js';
import { quote } from '../support/shell.js';
import { counted } from '../support/text.js';
import type { Check } from './check-driver.js';
import type { Devices } from './choose-devices.js';
import { IDLE } from './choose-workload.js';

const REAL_DEVICE =
  'To go further, give --replay with a trace of the real device, or --model with a model of it.';

/** What a check did not reach, and how to go on, a line each. */
export function whatIsLeft(
  { runs, workload, isAttached }: Check,
  driver: string,
  { deadTarget }: Devices,
): string[] {
  const main = runs.find(({ isOnDeadDevice }) => !isOnDeadDevice);
  if (!main)
    return [
      `Nothing was tested: ${driver} touched no register of the device.`,
      ...(deadTarget ? [REAL_DEVICE] : []),
    ];
  const { suite, directory } = main;
  const left = suite.subtests - finishedCount(suite);
  const hasDma = suite.plan.handles.some(({ handle }) => handle.kind === 'dma');
  return [
    `Reached: ${describeCoverage(coverageOf(suite).totals)}.`,
    left > 0 && `Not reached: ${counted(left, 'errdef')}. Run them with: th run ${quote(directory)} --resume`,
    isAttached === false && `Not reached: all that follows the probe, since ${driver} did not attach.`,
    isAttached === true &&
      workload === IDLE.name &&
      'Not reached: the paths that only a workload takes. Give one with -e FIXUP.',
    !hasDma && 'Not reached: DMA, of which none was logged.',
    deadTarget !== undefined && REAL_DEVICE,
  ].filter((line) => line !== false);
}
