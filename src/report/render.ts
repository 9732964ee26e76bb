import type { SuiteResults } from '../results/suite-results.js';
import { Templates } from '../support/templates.js';
import type { ReportFormat } from './formats.js';
import { renderHtml } from './html/page.js';
import { renderJson } from './json.js';
import { renderJunit } from './junit.js';
import { renderText } from './text.js';

type Renderer = (suites: readonly SuiteResults[], templates: Templates) => string;

const RENDERERS: Readonly<Record<ReportFormat, Renderer>> = {
  text: renderText,
  json: renderJson,
  junit: renderJunit,
  html: renderHtml,
};

/** @param options `templates` is a directory whose files replace those of the same name under `templates/` */
export function renderReport(
  suites: readonly SuiteResults[],
  format: ReportFormat,
  options: { templates?: string | undefined } = {},
): string {
  return RENDERERS[format](suites, new Templates(options.templates));
}
