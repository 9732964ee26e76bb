// The flags that say which driver is tested, on which device and under which kernel.

import { resolve } from 'node:path';
import type { DeviceChoice } from '../check/choose-devices.js';
import type { KernelKeys } from '../check/target-file.js';
import { InputError } from '../support/errors.js';
import { kindOfPath } from '../support/files.js';
import type { Invocation } from './command.js';
import { text, texts, toggle } from './options.js';

export const KERNEL_OPTIONS = {
  kernel: text(
    "KERNEL: a version of Debian's such as 6.12, host, debug (built with KASAN and other checks), an image, or a tree that has built one",
  ),
  'module-dir': text("DIR: that kernel's lib/modules/RELEASE"),
  'debug-package': toggle("name lines in Debian's own drivers, from a download of about 900 MB"),
};

export const DRIVER_OPTIONS = {
  target: text('FILE: use this target file'),
  replay: text('TRACE: use a device that answers from this trace'),
  model: text('FILE: use this TypeScript model of the device'),
  blank: toggle('use a blank device that does not learn, even where QEMU has a model'),
  firmware: texts("DIR: where a device that learns finds firmware, before the host's own; may be repeated"),
  build: text("COMMAND: what builds the directory, where it does not say; $KDIR is the kernel's headers"),
  param: texts('[MODULE.]NAME=VALUE: a parameter of the driver, or of another module; may be repeated'),
};

export function kernelKeys({ text, isSet }: Invocation): KernelKeys {
  return {
    kernel: text('kernel'),
    moduleDir: text('module-dir'),
    debugPackage: isSet('debug-package') || undefined,
  };
}

export function driverChoice(invocation: Invocation): DeviceChoice & KernelKeys {
  const { text, texts, isSet } = invocation;
  const parameters = texts('param');
  return {
    ...kernelKeys(invocation),
    target: text('target'),
    replay: text('replay'),
    model: text('model'),
    blank: isSet('blank'),
    build: text('build'),
    parameters: parameters.length > 0 ? parameters : undefined,
  };
}

export function firmwareFolders({ texts }: Invocation): string[] {
  return texts('firmware').map((folder) => {
    if (kindOfPath(folder) === 'directory') return resolve(folder);
    throw InputError.at(folder, undefined, '--firmware needs a directory; check the path');
  });
}
