import { findProgram, packagePath } from '../../support/programs.js';
import type { HostCheck, Target, TargetKind } from '../target.js';

export const simulator: TargetKind = {
  title: 'The simulator',
  capabilities: { hasHandleChecks: true, seesDmaMappings: true, runsFixupInGuest: false },
  open,
  checkHost,
};

async function open(file: string = packagePath('samples/sim/drivers.ts')): Promise<Target> {
  return (await import('./target.js')).openSimulator(file);
}

async function checkHost(file: string | undefined): Promise<HostCheck[]> {
  const drivers = new Set((await open(file)).devices.map(({ driver }) => driver));
  return [
    { what: 'drivers', found: [...drivers].join(', ') || undefined, cure: 'export one from the module' },
    {
      what: 'ksh',
      found: findProgram('ksh'),
      cure: 'sudo apt-get install ksh (until then, scripts use bash)',
      isOptional: true,
    },
  ];
}
