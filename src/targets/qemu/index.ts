// All that the layers above may use of the QEMU target, beyond the `Target` that it opens.

export { fitsDevice } from './fits-device.js';
export { withSpareEmulators } from './guest/spare-emulators.js';
export { compileFixup } from './host/tools.js';
export { qemuChecks } from './host-checks.js';
export { configuredModulesOf } from './kbuild/kernel-folder.js';
export { findKernel } from './kernel/kernel.js';
export { DmaBreaksDevice } from './machine/machine.js';
export { isPciDriver } from './modules/module-files.js';
export { moduleName } from './modules/modules.js';
export { ownModules } from './modules/own-modules.js';
export { optionalModules } from './modules/stock-modules.js';
export { describeId, type Identity } from './pci/identity.js';
export * from './settings/rules.js';
export {
  DEFAULT_MEMORY,
  DEFAULT_QEMU,
  namesKernel,
  readSettings,
  type Settings,
} from './settings/settings.js';
export type { StandInSettings } from './settings/stand-in.js';
export { findFirmware } from './stand-in/firmware.js';
export { DoesNotLoad } from './stand-in/guest-steps.js';
export {
  type LearnedDevice,
  LearningMachine,
  type Observation,
  type Site,
  type Solution,
  standInOf,
  type TrialEnd,
  type TrialLimits,
} from './stand-in/learning-machine.js';
export {
  isInHeader,
  withAllBars,
  withHeaderBits,
  withOtherBars,
  withOtherIds,
} from './stand-in/other-identities.js';
export { TimeLimit } from './tap/time-limit.js';
