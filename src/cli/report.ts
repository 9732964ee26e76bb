import type { ReportFormat } from '../report/formats.js';
import { renderReport } from '../report/render.js';
import { exitStatusOfSuites } from '../results/exit-status.js';
import { readResults } from '../results/read-results.js';
import { InputError } from '../support/errors.js';
import { knownFindings } from './accept-findings.js';
import type { Invocation } from './command.js';
import { note } from './main.js';

export async function run(invocation: Invocation): Promise<number> {
  const { operands, text, choice } = invocation;
  const format = choice<ReportFormat>('format') ?? 'text';
  if (text('templates') !== undefined && !['html', 'junit', 'mail'].includes(format))
    throw new InputError(
      `--templates does not apply to the ${format} report: give --format html, junit or mail`,
    );
  const finding = text('finding');
  if (finding !== undefined && format !== 'mail') throw new InputError('--finding goes with --format mail');
  const suites = knownFindings(invocation)(readResults(operands, note));
  process.stdout.write(renderReport(suites, format, { templates: text('templates'), finding }));
  return exitStatusOfSuites(suites);
}
