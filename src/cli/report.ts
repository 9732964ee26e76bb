import { readResults } from '../campaign/results.js';
import { exitStatusOf } from '../campaign/run.js';
import { REPORT_FORMATS, renderReport } from '../report/render.js';
import type { Invocation } from './command.js';
import { note } from './main.js';

export async function run({ operands, text, choice }: Invocation): Promise<number> {
  const format = choice('format', REPORT_FORMATS) ?? 'text';
  const suites = readResults(operands, note);
  process.stdout.write(renderReport(suites, format, { templates: text('templates') }));
  return exitStatusOf(suites.flatMap(({ results }) => results));
}
