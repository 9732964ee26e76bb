import type { DeviceInstance, Machine } from '../machine.js';
import type { Target } from '../target.js';
import { loadModule } from './loader.js';
import { SimulatedMachine } from './machine.js';

/** The simulator, with the drivers that a module exports. */
export async function openSimulator(file: string): Promise<Target> {
  const module = await loadModule(file);
  return {
    devices: module.evaluate().flatMap(({ name, instances = 1 }) =>
      Array.from({ length: instances }, (_, instance) => ({
        driver: name.normalize(),
        instance,
        path: `/devices/sim/${encodeURIComponent(name.normalize())}@${instance}`,
      })),
    ),
    async boot(device: DeviceInstance): Promise<Machine> {
      const machine = new SimulatedMachine(module, device);
      await machine.reset();
      return machine;
    },
  };
}
