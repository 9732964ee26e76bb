import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { afterAll, beforeAll } from 'vitest';
import { parseErrdef } from '../../../src/flags/errdef-line.js';
import { Injection } from '../../../src/injector/injection.js';
import { packagePath } from '../../../src/support/programs.js';
import { qemuChecks } from '../../../src/targets/qemu/build/host-checks.js';
import { openQemuTarget } from '../../../src/targets/qemu/target.js';
import { lacks } from '../../support/needs.js';

export const lacksQemu = (await qemuChecks()).some(({ what, found }) => lacks(what, found));

export async function bootMachine(file, notes = []) {
  const target = await openQemuTarget(file, { note: (note) => notes.push(note) });
  return target.boot(target.devices[0]);
}

/** One machine for the tests of a `describe`, from a target file of the package. */
export function machineFor(file) {
  const machines = [];
  beforeAll(async () => {
    machines.push(await bootMachine(packagePath(file)));
  });
  afterAll(() => machines[0]?.close());
  return () => machines[0];
}

export function started(flags) {
  const injection = new Injection(parseErrdef(`-n any ${flags}`));
  injection.active = true;
  return injection;
}

/** The live processes whose environment holds this text. */
export function processesWith(text) {
  return readdirSync('/proc').flatMap((pid) => {
    try {
      const isOurs =
        existsSync(`/proc/${pid}/exe`) && readFileSync(`/proc/${pid}/environ`, 'utf8').includes(text);
      return isOurs ? [{ pid: Number(pid), name: readFileSync(`/proc/${pid}/comm`, 'utf8').trim() }] : [];
    } catch {
      return [];
    }
  });
}
