import { Templates } from '../support/templates.js';
import { renderHtml } from './html/page.js';
import type { SuiteResults } from './input.js';
import { renderJson } from './json.js';
import { renderJunit } from './junit.js';
import { renderText } from './text.js';

export const REPORT_FORMATS = ['text', 'json', 'junit', 'html'] as const;
export type ReportFormat = (typeof REPORT_FORMATS)[number];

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
