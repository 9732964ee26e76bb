import type { ReportFormat } from '../report/formats.js';
import { renderReport } from '../report/render.js';
import { exitStatusOfSuites } from '../results/exit-status.js';
import { readResults } from '../results/read-results.js';
import type { Invocation } from './command.js';
import { knownFindings } from './known.js';
import { note } from './main.js';

export async function run(invocation: Invocation): Promise<number> {
  const { operands, text, choice } = invocation;
  const format = choice<ReportFormat>('format') ?? 'text';
  const suites = knownFindings(invocation)(readResults(operands, note));
  process.stdout.write(renderReport(suites, format, { templates: text('templates') }));
  return exitStatusOfSuites(suites);
}
