// All that others may use of the simulator: what it takes to run a device's model, as a stand-in in QEMU does too.
export { compileModule } from './compile-module.js';
export type { Bus, Device } from './model.js';
export { TimerQueue } from './timer-queue.js';
