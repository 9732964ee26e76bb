import type { ReportFormat } from '../report/formats.js';
import { renderReport } from '../report/render.js';
import { exitStatusOf } from '../results/exit-status.js';
import { readResults } from '../results/read-results.js';
import type { Invocation } from './command.js';
import { note } from './main.js';

export async function run({ operands, text, choice }: Invocation): Promise<number> {
  const format = choice<ReportFormat>('format') ?? 'text';
  const suites = readResults(operands, note);
  process.stdout.write(renderReport(suites, format, { templates: text('templates') }));
  return exitStatusOf(suites.flatMap(({ results }) => results));
}
