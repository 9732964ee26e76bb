import { type Kernel, kernel } from './kernel.js';

/** The kernel, for a call that may block. */
export function blockingKernel(caller: string): Kernel {
  const current = kernel();
  const { context } = current.cpu;
  if (context === 'interrupt' || context === 'timeout' || context === 'error handler') {
    current.cpu.panic(`${caller} called from ${context} context`);
  }
  return current;
}

/** The kernel, for a call that belongs in attach or detach. */
export function configuringKernel(caller: string): Kernel {
  const current = kernel();
  const { context } = current.cpu;
  if (context !== 'attach' && context !== 'detach')
    current.cpu.panic(`${caller} called outside attach and detach`);
  return current;
}

/** Stops the machine where the driver broke the documented order of calls, and names the breach. */
export function insist(condition: unknown, breach: string): asserts condition {
  if (!condition) kernel().cpu.panic(breach);
}
