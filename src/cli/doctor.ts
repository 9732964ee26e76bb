import { columns } from '../support/text.js';
import { chosenTarget } from '../targets/chosen-target.js';
import { kindOfTarget, TARGET_KINDS } from '../targets/registry.js';
import type { HostCheck } from '../targets/target.js';
import type { Invocation } from './command.js';

function section(title: string, checks: readonly HostCheck[]): string {
  const rows = checks.map(({ what, found, cure }) => [found ? '  ok' : '  missing', what, found ?? cure]);
  return `${title}\n${columns(rows).join('\n')}\n`;
}

/** The status is 2 only where the target that was asked about cannot run. */
export async function run({ text }: Invocation): Promise<number> {
  const file = chosenTarget(text('target'));
  const sections: string[] = [];
  let status = 0;
  for (const kind of TARGET_KINDS) {
    const isAskedAbout = kind === kindOfTarget(file);
    const checks = await kind.checkHost(isAskedAbout ? file : undefined);
    sections.push(section(kind.title, checks));
    if (isAskedAbout && checks.some(({ found, isOptional }) => !found && !isOptional)) status = 2;
  }
  process.stdout.write(sections.join('\n'));
  return status;
}
