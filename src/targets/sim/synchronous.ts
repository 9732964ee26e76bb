// Work that Node would do later happens outside virtual time and after the verdict. So a module gets
// stand-ins for all that defers work, and its async functions are compiled to use the one for Promise.
import { runningKernel } from './kernel.js';

export const SYNCHRONOUS =
  'Drivers and device models are synchronous: a driver waits with delay, drv_usecwait or timeout, ' +
  'a workload with yield, and a model with bus.after.';

/** The name under which a module's code finds `STAND_INS`. */
export const STAND_INS_NAME = '__th_synchronous';

function refusal(what: string): () => never {
  return () => {
    const cpu = runningKernel()?.cpu;
    if (cpu && !cpu.isInModel) cpu.panic(`${what} was used`, SYNCHRONOUS);
    throw new Error(`${what} was used. ${SYNCHRONOUS}`);
  };
}

function refusals(names: readonly string[]): Record<string, () => never> {
  return Object.fromEntries(names.map((name) => [name, refusal(name)]));
}

const refusePromise = refusal('an async function or a promise');

export const STAND_INS: Readonly<Record<string, unknown>> = {
  ...refusals(['setTimeout', 'setInterval', 'setImmediate', 'queueMicrotask', 'fetch', 'nextTick']),
  Promise: new Proxy(Promise, {
    construct: refusePromise,
    get: (real, key) => {
      const member: unknown = Reflect.get(real, key);
      return Object.hasOwn(real, key) && typeof member === 'function' ? refusePromise : member;
    },
  }),
};

/** For esbuild's `define`: each way to write a global, and its stand-in. */
export const REPLACED_GLOBALS: Readonly<Record<string, string>> = Object.fromEntries(
  Object.keys(STAND_INS).flatMap((name) =>
    (name === 'nextTick' ? ['process.'] : ['', 'globalThis.', 'global.']).map((owner) => [
      owner + name,
      `${STAND_INS_NAME}.${name}`,
    ]),
  ),
);

/** For esbuild's `supported`: the syntax that makes promises without naming `Promise`. */
export const LOWERED_SYNTAX = {
  'async-await': false,
  'async-generator': false,
  'for-await': false,
  'dynamic-import': false,
} as const;

/** One of Node's modules, or stand-ins for its members if all of them defer work. */
export function synchronousModule(name: string, exported: object): object {
  return /^(node:)?(timers|\w+\/promises)$/.test(name) ? refusals(Object.keys(exported)) : exported;
}

/** Whether a function of a compiled module was written `async`, or holds one that was. */
export function usesAsync(compiled: unknown): boolean {
  return /\b__async(Generator)?\(/.test(String(compiled));
}
