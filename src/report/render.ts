import type { SuiteResults } from '../results/suite-results.js';
import { Templates } from '../support/templates.js';
import { renderLcov } from './code/lcov.js';
import type { ReportFormat } from './formats.js';
import { renderHtml } from './html/page.js';
import { renderJson } from './json.js';
import { renderJunit } from './junit.js';
import { renderMail } from './mail.js';
import { renderText } from './text.js';

type Renderer = (suites: readonly SuiteResults[], templates: Templates, finding?: string) => string;

const RENDERERS: Readonly<Record<ReportFormat, Renderer>> = {
  text: renderText,
  json: renderJson,
  junit: renderJunit,
  html: (suites, templates) => renderHtml(suites, templates),
  mail: renderMail,
  lcov: renderLcov,
};

/**
 * @param options `templates` is a directory whose files replace those of the same name under `templates/`.
 * `finding` chooses the one that a mail is about, by its number or title.
 */
export function renderReport(
  suites: readonly SuiteResults[],
  format: ReportFormat,
  options: { templates?: string | undefined; finding?: string | undefined } = {},
): string {
  return RENDERERS[format](suites, new Templates(options.templates), options.finding);
}
