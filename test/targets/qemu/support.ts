import { existsSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { parseErrdef } from '../../../src/flags/errdef-line.js';
import { Injection } from '../../../src/injector/injection.js';
import { packagePath } from '../../../src/support/programs.js';
import { qemuChecks } from '../../../src/targets/qemu/host-checks.js';
import { openQemuTarget } from '../../../src/targets/qemu/target.js';
import { lacks } from '../../support/needs.js';

export const lacksQemu = (await qemuChecks()).some(({ what, found }) => lacks(what, found));

/** `TH_TEST_KERNEL=6.12 npx vitest run test/targets/qemu` takes these tests to another kernel. */
function onTestKernel(file) {
  const kernel = process.env.TH_TEST_KERNEL;
  if (!kernel) return file;
  const target = JSON.parse(readFileSync(file, 'utf8'));
  const modules = target.modules?.map((each) => (each.startsWith('.') ? resolve(dirname(file), each) : each));
  const copy = join(mkdtempSync(join(tmpdir(), 'th-test-')), 'target.json');
  writeFileSync(copy, JSON.stringify({ ...target, modules, kernel }));
  return copy;
}

/** From Linux 7 on the kernel preempts a busy loop, which then holds up only its own task. */
export const isPreemptible = Number.parseInt(process.env.TH_TEST_KERNEL, 10) >= 7;
export const BUSY_LOOP = isPreemptible ? 'hung task' : 'lock-up';

export async function bootMachine(file, notes = []) {
  const target = await openQemuTarget(onTestKernel(file), { note: (note) => notes.push(note) });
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

/** The text of a place's source line. */
export const lineOf = ({ source: { line, excerpt } }) => excerpt.lines[line - excerpt.firstLine].trim();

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
