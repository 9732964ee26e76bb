// The workloads that follow the services. Each that reaches more of the driver gets a test directory of its own, so
// that its subtests stay short, and a failure in one hides no other.

import { rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { isDma } from '../access/access.js';
import { WORKLOADS_DIRECTORY, workloadId } from '../results/check-directory.js';
import { plan } from '../suite/generate.js';
import { saveTrace } from '../suite/save-trace.js';
import type { Trace } from '../trace/trace.js';
import type { Applicable } from './choose-workloads.js';
import type { Opening } from './opening-faults.js';
import { generateFrom, type Selection, type StepOptions, showRecording } from './steps.js';
import { writeFixupAfter } from './workload-files.js';
import { type Recorded, type Services, WorkloadRecorder } from './workload-recorder.js';
import { RECOVERY } from './workloads.js';

/** For each workload. No check has time for more, and most would flip the bits of an EEPROM. */
const MOST_ERRDEFS = 3000;

export interface LaterSuite {
  readonly workload: string;
  readonly directory: string;
  /** The instructions that it runs, and that the services do not. */
  readonly gain: number;
}

export interface LaterWorkloads {
  readonly suites: readonly LaterSuite[];
  /** The names of those that ran nothing new. */
  readonly futile: readonly string[];
}

/** @param openings each gets a suite too, in which that fault is followed by the driver's recovery */
export async function prepareLaterWorkloads(
  { workloads, offers }: Applicable,
  openings: readonly Opening[],
  services: Services,
  selection: Selection,
  options: StepOptions,
): Promise<LaterWorkloads> {
  const [suites, futile]: [LaterSuite[], string[]] = [[], []];
  const home = resolve(options.directory, WORKLOADS_DIRECTORY);
  const recorder = new WorkloadRecorder(services, selection, options);
  const keep = async (workload: string, stem: string, { trace, gain }: Recorded): Promise<void> => {
    const id = workloadId(suites.length + 1);
    suites.push({ workload, gain, directory: await generateFor(stem, trace, { ...selection, id }, options) });
  };
  try {
    for (const workload of workloads) {
      if (options.stopSignal().aborted) break;
      const files = await writeFixupAfter(services.fixup, workload, home, offers);
      const recorded = await recorder.record(workload.name, files[0]);
      if (recorded && (recorded.gain > 0 || recorded.failsAnew))
        await keep(workload.name, workload.id, recorded);
      else for (const file of files) rmSync(file);
      if (recorded?.gain === 0 && !recorded.failsAnew) futile.push(workload.name);
    }
    for (const [index, { errdef, gain }] of openings.entries()) {
      if (options.stopSignal().aborted) break;
      const [fixup] = await writeFixupAfter(services.fixup, RECOVERY, home, offers);
      const name = `recovery from a first fault, ${index + 1}`;
      const recorded = await recorder.record(name, fixup, errdef);
      if (recorded) await keep(name, `${RECOVERY.id}.${index + 1}`, { ...recorded, gain });
    }
  } finally {
    await recorder.close();
  }
  return { suites, futile };
}

async function generateFor(
  stem: string,
  trace: Trace,
  selection: Selection & { readonly id: number },
  options: StepOptions,
): Promise<string> {
  const name = join(WORKLOADS_DIRECTORY, `${stem}.csv`);
  const logged = selection.logged?.filter(
    (word) => word !== 'dma' || trace.sites.some(({ type }) => isDma(type)),
  );
  showRecording(trace.info, name, { ...selection, logged }, options, true);
  saveTrace(trace, join(options.directory, name));
  const own = {
    max: MOST_ERRDEFS,
    ...selection,
    policy: [...selection.policy, 'workload'],
    order: 'likeliest' as const,
  };
  // One that leaves the device alone still needs a script, by which its code is counted.
  const hasFaults = trace.length > 0 && (await plan(trace, own)).errdefs > 0;
  return generateFrom(
    trace,
    name,
    hasFaults ? own : { id: selection.id, policy: ['unbiased'], max: 1 },
    options,
  );
}
