import { readResults } from '../campaign/results.js';
import { exitStatusOf } from '../campaign/run.js';
import { type ReportFormat, renderReport } from '../report/render.js';
import type { Invocation } from './command.js';
import { note } from './main.js';

export async function run({ operands, text }: Invocation): Promise<number> {
  const suites = readResults(operands, note);
  process.stdout.write(
    renderReport(suites, (text('format') ?? 'text') as ReportFormat, { templates: text('templates') }),
  );
  return exitStatusOf(suites.flatMap(({ results }) => results));
}
