import type { TargetKind } from '../target.js';

export const qemu: TargetKind = {
  title: 'Linux in QEMU',
  capabilities: { hasHandleChecks: false, seesDmaMappings: false, runsFixupInGuest: true },
  claims: (file) => /\.json$/i.test(file),
  open: async (file = '', options) => (await import('./target.js')).openQemuTarget(file, options),
  checkHost: async (file) => (await import('./trial-run.js')).checkAndTry(file),
};
