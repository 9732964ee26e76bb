import { dirname, resolve } from 'node:path';
import { HarnessError, InputError } from '../support/errors.js';
import { moduleAdder, writeFixup } from './workload-files.js';
import { IDLE, namesOf, type Workload } from './workloads.js';

interface Recorded<Outcome> {
  /** The names of those that ran. */
  readonly workload: string;
  readonly fixup: string;
  readonly outcome: Outcome;
}

interface Trial<Outcome> {
  readonly target: string;
  /** The check's. A target file that lies there is ours, and gets the workloads' modules. */
  readonly directory: string;
  /** Those that will follow on the same target, which gets their modules too. */
  readonly later?: readonly Workload[];
  readonly note: (message: string) => void;
  /** Rejects where the fixup fails with no fault in force. */
  readonly record: (fixup: string) => Promise<Outcome>;
}

/** Records under all the workloads that work, or else under none. */
export async function tryWorkloads<Outcome>(
  offered: readonly Workload[],
  { target, directory, later = [], note, record }: Trial<Outcome>,
): Promise<Recorded<Outcome>> {
  const isOurs = dirname(resolve(target)) === resolve(directory);
  const addModules = isOurs ? moduleAdder(target) : (): void => {};
  const recordUnder = async (workloads: readonly Workload[]): Promise<Recorded<Outcome>> => {
    const workload = namesOf(workloads);
    note(`the workload is: ${workload}`);
    addModules([...workloads, ...later]);
    const fixup = await writeFixup(workloads, directory);
    return { workload, fixup, outcome: await record(fixup) };
  };
  const attempt = (workloads: readonly Workload[]): Promise<Recorded<Outcome> | undefined> =>
    recordUnder(workloads).catch((error: unknown) => {
      const modules = workloads.flatMap((each) => each.modules);
      // A kernel that lacks a module is bad input, though not the user's.
      if (!(error instanceof HarnessError || (error instanceof InputError && modules.length > 0)))
        throw error;
      const needs = modules.length > 0 ? ` It needs ${modules.join(', ')} among the target's modules.` : '';
      note(`${error.message}\nSo that workload is left out; -e gives one of your own.${needs}`);
      return undefined;
    });

  const whole = offered.length > 0 && (await attempt(offered));
  if (whole) return whole;
  const working: Workload[] = [];
  for (const each of offered.length > 1 ? offered : []) if (await attempt([each])) working.push(each);
  // Where each works alone, they hinder each other.
  const fewer = working.length === offered.length ? working.slice(0, 1) : working;
  return (fewer.length > 0 && (await attempt(fewer))) || recordUnder([IDLE]);
}
