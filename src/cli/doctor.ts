import { columns } from '../support/text.js';
import { chosenTarget } from '../targets/chosen-target.js';
import { doctor } from '../targets/doctor.js';
import type { HostCheck } from '../targets/target.js';
import type { Invocation } from './command.js';

function section(title: string, checks: readonly HostCheck[]): string {
  const rows = checks.map(({ what, found, cure }) => [found ? '  ok' : '  missing', what, found ?? cure]);
  return `${title}\n${columns(rows).join('\n')}\n`;
}

/** The status is 2 only where the target that was asked about cannot run. */
export async function run({ text }: Invocation): Promise<number> {
  const { sections, isReady } = await doctor({ target: chosenTarget(text('target')) });
  process.stdout.write(sections.map(({ title, checks }) => section(title, checks)).join('\n'));
  return isReady ? 0 : 2;
}
