// The `report.html` that a check or a survey leaves in its directory.
import { existsSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { renderHtml } from '../report/html/page.js';
import { replayLine } from '../results/replay-line.js';
import { type SubtestId, subtestKey } from '../results/result.js';
import type { SuiteResults } from '../results/suite-results.js';
import { fileError } from '../support/errors.js';
import { isOursToReplace, notOursError } from '../support/files.js';
import { Templates } from '../support/templates.js';

export const REPORT_FILE = 'report.html';
const SIGNATURE = / · th-harness<\/title>/;

export function hasSavedReport(directory: string): boolean {
  const file = join(directory, REPORT_FILE);
  return existsSync(file) && isOursToReplace(file, SIGNATURE);
}

export function checkReportFile(directory: string): void {
  const file = join(directory, REPORT_FILE);
  if (!isOursToReplace(file, SIGNATURE)) throw notOursError(file, 'report', '--out');
}

/** Returns the file. */
export function savePage(directory: string, html: string): string {
  const file = join(directory, REPORT_FILE);
  checkReportFile(directory);
  try {
    writeFileSync(file, html);
    return file;
  } catch (error) {
    throw fileError(file, error);
  }
}

export function saveReport(directory: string, suites: readonly SuiteResults[]): string {
  const near = suites.map((suite) => seenFrom(directory, suite));
  return savePage(
    directory,
    renderHtml(near, new Templates(), "Replay lines start from this page's directory."),
  );
}

/** A suite whose replay lines start from the directory that holds it, and so hold wherever that is moved. */
export function seenFrom(directory: string, suite: SuiteResults): SuiteResults {
  const targets = new Map(suite.results.map((result) => [subtestKey(result), result.target]));
  const replay = (id: SubtestId): string => {
    const target = targets.get(subtestKey(id));
    return replayLine('th', suite.name, target && relative(directory, target))(id);
  };
  return { ...suite, replay };
}
