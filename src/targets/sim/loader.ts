import { InputError } from '../../support/errors.js';
import { type CompiledModule, compileModule } from './compile-module.js';
import { ITERATION_LIMIT } from './cpu.js';
import { runningKernel } from './kernel.js';
import type { Driver } from './model.js';
import { SYNCHRONOUS, usesAsync } from './synchronous.js';

export interface TargetModule extends Omit<CompiledModule, 'evaluate'> {
  /** Runs the module's top level afresh, so that no subtest sees variables that an earlier one set. */
  evaluate(): readonly Driver[];
}

/** Loads a module whose default export is a driver, or an array of them. */
export async function loadModule(file: string): Promise<TargetModule> {
  const compiled = await compileModule(file);
  const drivers = evaluate(compiled, file);
  for (const [name, workload] of drivers.flatMap(({ workloads }) => Object.entries(workloads ?? {}))) {
    if (usesAsync(workload))
      throw InputError.at(file, undefined, `the workload ${name} uses async. ${SYNCHRONOUS}`);
  }
  return { ...compiled, evaluate: () => evaluate(compiled, file) };
}

function evaluate(compiled: CompiledModule, file: string): Driver[] {
  let topLevelTurns = 0;
  const exported = compiled.evaluate(() => {
    const kernel = runningKernel();
    if (kernel) kernel.cpu.iterate();
    else if (++topLevelTurns > ITERATION_LIMIT) throw new Error('its top level loops for ever');
  });
  return [exported.default ?? exported].flat().map((driver) => checked(driver, file));
}

function checked(exported: unknown, file: string): Driver {
  const driver: Partial<Driver> = Object(exported);
  const needs = { name: 'string', device: 'function', attach: 'function', detach: 'function' } as const;
  for (const key of Object.keys(needs) as (keyof typeof needs)[]) {
    if (typeof driver[key] === needs[key]) continue;
    const shape = 'export default { name, device, attach, detach }, or an array of those';
    throw InputError.at(file, undefined, `its driver lacks the ${needs[key]} "${key}": write ${shape}`);
  }
  return driver as Driver;
}
