import { ANY } from '../access/scope.js';
import type { Flags } from '../flags/flags.js';
import { InputError } from '../support/errors.js';
import { unknown } from '../support/suggest.js';
import { isSameName } from '../support/text.js';
import type { DeviceInstance } from './machine.js';
import type { Target } from './target.js';

/** `-n` and `-i`, or `-P`. */
export type DeviceName = Pick<Readonly<Flags>, 'name' | 'instance' | 'path'>;

export function isNamedBy(device: DeviceInstance, { name, instance = ANY, path }: DeviceName): boolean {
  if (path !== undefined) return isSameName(device.path, path) || isSameName(device.path, `/devices${path}`);
  return (
    (name === undefined || isSameName(device.driver, name)) &&
    (instance === ANY || device.instance === instance)
  );
}

export function findDevices({ devices }: Target, named: DeviceName): [DeviceInstance, ...DeviceInstance[]] {
  const [first, ...others] = devices.filter((device) => isNamedBy(device, named));
  if (first) return [first, ...others];
  const { name, instance, path } = named;
  if (path !== undefined)
    throw new InputError(
      unknown(
        'device path',
        path,
        devices.map((device) => device.path),
      ),
    );
  const instances = devices.filter((device) => isNamedBy(device, { name })).map((device) => device.instance);
  if (name === undefined || instances.length > 0) {
    throw new InputError(
      `${name ?? 'the target'} has no instance ${instance}: choose from ${[...new Set(instances)].join(', ')}`,
    );
  }
  throw new InputError(
    `${unknown('driver', name, [...new Set(devices.map(({ driver }) => driver))])}\n` +
      'No target in use has that driver. Name one that has with --target FILE or TH_TARGET: ' +
      'a JSON file for Linux in QEMU, or a JavaScript module for the simulator.',
  );
}

export function findDevice(target: Target, named: DeviceName): DeviceInstance {
  const [device, another] = findDevices(target, named);
  if (another)
    throw new InputError(`say which instance is meant, as in -n ${device.driver} -i ${device.instance}`);
  return device;
}
