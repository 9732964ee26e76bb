import { findProgram } from '../support/programs.js';
import { isQemuTarget } from '../support/target-kind.js';
import { columns } from '../support/text.js';
import { openTarget } from '../targets/open.js';
import { qemuChecks } from '../targets/qemu/doctor.js';
import type { Invocation } from './command.js';

interface Check {
  readonly what: string;
  readonly found: string | undefined;
  readonly cure: string;
}

function section(title: string, checks: readonly Check[]): string {
  const rows = checks.map(({ what, found, cure }) => [found ? '  ok' : '  missing', what, found ?? cure]);
  return `${title}\n${columns(rows).join('\n')}\n`;
}

/** The status is 2 only where the target that was asked about cannot run. */
export async function run({ text }: Invocation): Promise<number> {
  const file = text('target') ?? (process.env.TH_TARGET || undefined);
  const isQemu = isQemuTarget(file);
  const { devices } = await openTarget(isQemu ? undefined : file);
  const simulator = [
    {
      what: 'drivers',
      found: [...new Set(devices.map(({ driver }) => driver))].join(', ') || undefined,
      cure: 'export one from the module',
    },
    {
      what: 'ksh',
      found: findProgram('ksh'),
      cure: 'sudo apt-get install ksh (until then, scripts use bash)',
    },
  ];
  const linux = await qemuChecks(isQemu ? file : undefined);
  process.stdout.write(`${section('The simulator', simulator)}\n${section('Linux in QEMU', linux)}`);
  return isQemu && linux.some(({ found }) => !found) ? 2 : 0;
}
