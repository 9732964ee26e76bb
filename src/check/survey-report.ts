import { median } from 'simple-statistics';
import { share } from '../report/code/figures.js';
import { markOf } from '../report/html/marks.js';
import { indent, safeLine } from '../report/phrases.js';
import { groupBy } from '../support/group.js';
import { Templates } from '../support/templates.js';
import { columns, counted, figure } from '../support/text.js';
import { REPORT_FILE } from './saved-report.js';
import { REACH_WORDS, type SurveyEntry } from './survey-entry.js';

const ON_WORDS = {
  memory: 'on a blank device, with no errdef',
  dead: 'on a dead device, with no errdef',
  errdef: 'on a blank device, under an errdef',
  learning: 'on a device that was learning, with no errdef',
  learned: 'on a learned device, under an errdef',
} as const;

/** @param total how many drivers the survey is of, with or without an entry */
export function renderSurveyText(entries: readonly SurveyEntry[], total: number): string {
  const rows = entries.map((entry) => [
    entry.driver,
    REACH_WORDS[entry.reach],
    describeWork(entry),
    safeLine(entry.reason ?? ''),
  ]);
  const findings = entries.flatMap(({ driver, findings }) =>
    findings.flatMap(({ verdict, title, on, needs, replay }) => [
      `${driver}: ${verdict}: ${safeLine(title)}`,
      ...indent([describeCircumstance(on, needs), safeLine(replay)], 4),
    ]),
  );
  const parts = [columns(rows), findings, [headline(entries, total), ...indent(totals(entries, total))]];
  return `${parts
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n')}\n`;
}

export function renderSurveyHtml(entries: readonly SurveyEntry[], total: number): string {
  const templates = new Templates();
  const drivers = entries.map((entry) => ({
    name: entry.driver,
    page:
      entry.registers > 0 || entry.findings.length > 0
        ? `${encodeURIComponent(entry.driver)}/${REPORT_FILE}`
        : '',
    reach: REACH_WORDS[entry.reach],
    work: describeWork(entry),
    reason: safeLine(entry.reason ?? ''),
    findings: entry.findings.map(({ verdict, title, on, needs }) => ({
      mark: markOf(verdict),
      title: safeLine(title),
      on: describeCircumstance(on, needs),
    })),
  }));
  const data = {
    headline: headline(entries, total),
    totals: totals(entries, total),
    drivers,
    style: templates.read('report/page.css'),
  };
  return templates.render('report/survey', data, { html: true });
}

function describeCircumstance(on: keyof typeof ON_WORDS, needs: string | undefined): string {
  return ON_WORDS[on] + (needs === undefined ? '' : `; reached only because ${safeLine(needs)}`);
}

function describeWork({ registers, subtests, code }: SurveyEntry): string {
  const work = registers > 0 ? [counted(registers, 'register'), counted(subtests, 'subtest')] : [];
  const ran = code?.total
    ? [`${share(code.reached, code.total)} of its code (${share(code.faultFree, code.total)} with no fault)`]
    : [];
  return [...work, ...ran].join(', ');
}

function codeLines(entries: readonly SurveyEntry[]): string[] {
  const shares = entries.flatMap(({ code }) => (code?.total ? code.reached / code.total : []));
  const reasons = entries.flatMap(({ code, reach }) =>
    code?.total === null && reach !== 'error' && reach !== 'not-loaded' ? code.unmeasured : [],
  );
  return [
    ...(shares.length > 1 ? [`a median of ${share(median(shares), 1)} of a driver's code ran`] : []),
    ...[...groupBy(reasons, safeLine)].map(
      ([reason, { length }]) => `the code of ${counted(length, 'driver')} was not measured: ${reason}`,
    ),
  ];
}

function headline(entries: readonly SurveyEntry[], total: number): string {
  const failing = entries.filter(({ findings }) => findings.length > 0);
  const found =
    failing.length > 0
      ? `${counted(failing.flatMap(({ findings }) => findings).length, 'finding')} in ${counted(failing.length, 'driver')}`
      : 'no findings';
  return `${entries.length < total ? `${figure(entries.length)} of ` : ''}${counted(total, 'driver')}, ${found}`;
}

function totals(entries: readonly SurveyEntry[], total: number): string[] {
  const errors = entries.reduce((sum, entry) => sum + (entry.errors ?? 0), 0);
  return [
    ...Object.entries(REACH_WORDS).flatMap(([reach, words]) => {
      const count = entries.filter((entry) => entry.reach === reach).length;
      return count > 0 ? `${figure(count)} ${words}` : [];
    }),
    ...codeLines(entries),
    ...kernelLines(entries),
    ...(errors > 0 ? [`${counted(errors, 'subtest')} ended in a harness error`] : []),
    ...(entries.length < total
      ? ['Unfinished: go on with --resume, or run the other shards into the same --out.']
      : []),
  ];
}

/** Where the outcomes are of several kernels, each but the commonest has its drivers named. */
function kernelLines(entries: readonly SurveyEntry[]): string[] {
  const groups = [...groupBy(entries, ({ kernel }) => kernel)].sort(([, a], [, b]) => b.length - a.length);
  if (groups.every(([kernel]) => kernel === undefined)) return [];
  return groups.map(([kernel, group], index) => {
    const on = `${figure(group.length)} on ${kernel === undefined ? 'a kernel that was not recorded' : `Linux ${kernel}`}`;
    return safeLine(index === 0 ? on : `${on}: ${group.map(({ driver }) => driver).join(', ')}`);
  });
}
