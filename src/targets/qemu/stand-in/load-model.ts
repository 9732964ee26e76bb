import { InputError, messageOf } from '../../../support/errors.js';
import type { PciBar } from '../../../trace/pci.js';
import type { Bus, Device } from '../../sim/index.js';
import { compileModule } from '../../sim/index.js';
import { barSizeFor, type PartialIdentity } from '../pci/identity.js';
import { MOST_VECTORS } from '../pci/msix.js';
import { LARGEST_BAR } from '../settings/stand-in.js';
import { BARS } from '../tap/wire.js';

/** A call into a model that takes this many turns of its loops will never return. */
const MOST_LOOP_TURNS = 50_000_000;
const SHAPE =
  'export as its default a class or function that takes the Bus and gives a Device, or a driver for the simulator';

export interface Model {
  /** Runs the module afresh, so that not even its variables outlive a subtest. */
  create(bus: Bus): Device;
  /** Call before each entry into the model. */
  resetLoopGuard(): void;
  describeError(error: unknown): string;
}

export async function loadModel(file: string, driver: string): Promise<Model> {
  const module = await compileModule(file);
  let turns = 0;
  const onLoopTurn = (): void => {
    if (++turns > MOST_LOOP_TURNS) throw new Error('a loop does not end');
  };
  return {
    create: (bus) => checked(instantiate(module.evaluate(onLoopTurn).default, driver, bus)),
    resetLoopGuard: () => {
      turns = 0;
    },
    describeError: (error) => [messageOf(error), ...module.backtrace(error).lines].join('\n'),
  };
}

function instantiate(exported: unknown, driver: string, bus: Bus): unknown {
  const all: { name?: string; device?: unknown; prototype?: Partial<Device> }[] = [exported]
    .flat()
    .map(Object);
  const chosen = all.find(({ name }) => name === driver) ?? all[0];
  if (typeof chosen?.device === 'function') return chosen.device(bus);
  if (typeof chosen !== 'function') throw new Error(`it has no device: ${SHAPE}`);
  return /^class\b/.test(String(chosen))
    ? Reflect.construct(chosen, [bus])
    : Reflect.apply(chosen, undefined, [bus]);
}

function checked(made: unknown): Device {
  const { registerSets, read, write }: Partial<Device> = Object(made);
  if (!Array.isArray(registerSets) || !read || !write)
    throw new Error(`its device lacks registerSets, read or write: ${SHAPE}`);
  if (registerSets.length > BARS || !registerSets.every((length) => length >= 0 && length <= LARGEST_BAR)) {
    throw new Error('registerSets must be at most six lengths of up to 256 GiB, one for each BAR');
  }
  return made as Device;
}

/** The BARs and interrupts that a model has. */
export async function describeModel(file: string, driver: string): Promise<PartialIdentity> {
  const model = await loadModel(file, driver);
  const idle: Bus = {
    now: () => 0,
    after: () => {},
    interrupt: () => {},
    readMemory: () => undefined,
    writeMemory: () => false,
  };
  try {
    const { registerSets, interrupts: { msi, msix: vectors = 0 } = {} } = model.create(idle);
    const msix = vectors > 0 ? { vectors: Math.min(vectors, MOST_VECTORS) } : undefined;
    const bars = registerSets.flatMap((length, number) =>
      length > 0 ? barFor(number, barSizeFor(length)) : [],
    );
    return { bars, msi, msix };
  } catch (error) {
    throw error instanceof InputError ? error : InputError.at(file, undefined, model.describeError(error));
  }
}

function barFor(number: number, size: number): PciBar {
  return size > 2 ** 30
    ? { number, kind: 'mem64', size, prefetchable: true }
    : { number, kind: 'mem32', size };
}
