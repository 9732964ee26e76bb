import { dirname, relative } from 'node:path';
import { sum } from 'simple-statistics';
import { faultedLocationsOf } from '../report/faulted-locations.js';
import { describeTotals } from '../report/phrases.js';
import { finishedCount } from '../results/exit-status.js';
import { quote } from '../support/shell.js';
import { counted } from '../support/text.js';
import type { Check } from './check-driver.js';
import type { Devices } from './choose-devices.js';
import type { Learned } from './learn-device.js';
import { IDLE } from './workloads.js';

const REAL_DEVICE =
  'To go further, give --replay with a trace of the real device, or --model with a model of it.';

/** What a check did not reach, and how to go on, a line each. */
export function whatIsLeft(
  { runs, workload, futile, isAttached, registers, learned, obstacle = [] }: Check,
  driver: string,
  { deadTarget }: Devices,
): string[] {
  const main = runs.find(({ on }) => !on);
  if (!main) return [`Nothing was tested: ${driver} touched no register of the device.`, ...obstacle];
  if (registers === 0 && obstacle.length > 0)
    return [
      `Nothing was tested but its calls of the kernel: ${driver} touched no register of the device.`,
      ...obstacle,
    ];
  const { suite } = main;
  const unfinished = runs.filter((each) => finishedCount(each.suite) < each.suite.subtests);
  const left = sum(unfinished.map((each) => each.suite.subtests - finishedCount(each.suite)));
  const later = runs.flatMap((each) => each.workload ?? []);
  const directory = later.length > 0 ? dirname(main.directory) : main.directory;
  const hasDma = suite.plan.handles.some(({ handle }) => handle.kind === 'dma');
  return [
    workload !== undefined && `Workloads: ${[workload, ...later].join('; ')}.`,
    futile.length > 0 && `These ran no more of the driver: ${futile.join('; ')}.`,
    `Reached: ${describeTotals(faultedLocationsOf(suite).totals)}.`,
    left > 0 && `Not reached: ${counted(left, 'errdef')}. Run them with: th run ${quote(directory)} --resume`,
    isAttached === false && `Not reached: all that follows the probe, since ${driver} did not attach.`,
    ...(learned ? obstaclesOf(learned) : []),
    isAttached === true &&
      workload === IDLE.name &&
      later.length === 0 &&
      'Not reached: the paths that only a workload takes. Give one with -e FIXUP.',
    !hasDma && 'Not reached: DMA, of which none was logged.',
    hasDma &&
      deadTarget !== undefined &&
      "Not reached: data that a device sends. Of DMA, only the driver's loads from its coherent memory were logged.",
    learned !== undefined &&
      `To learn for longer: th learn ${quote(driver)} --target ${quote(relative('', learned.target))}`,
    deadTarget !== undefined &&
      !learned &&
      'To have the device learn what the driver wants, leave out --blank.',
    deadTarget !== undefined && REAL_DEVICE,
  ].filter((line) => line !== false);
}

/** What a device could not learn its way past, a line each. */
export function obstaclesOf({ stuckAt, missingFirmware }: Learned): string[] {
  const { source } = stuckAt ?? {};
  const text = source?.excerpt?.lines[source.line - source.excerpt.firstLine]?.trim();
  const line = source ? `, at ${relative('', source.file)}:${source.line}${text ? `: ${text}` : ''}` : '';
  return [
    ...(stuckAt ? [`The probe got no further than its read of ${stuckAt.read}${line}`] : []),
    ...(missingFirmware.length > 0
      ? [`The driver asks for ${missingFirmware.join(', ')}: name a folder that has it with --firmware.`]
      : []),
  ];
}
