import { markOf } from '../report/html/marks.js';
import { indent, safeLine } from '../report/phrases.js';
import { Templates } from '../support/templates.js';
import { columns, counted, figure } from '../support/text.js';
import { REACH_WORDS, REPORT_FILE, type SurveyEntry } from './survey-entry.js';

const ON_WORDS = {
  memory: 'on a blank device, with no errdef',
  dead: 'on a dead device, with no errdef',
  errdef: 'on a blank device, under an errdef',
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
    findings.flatMap(({ verdict, title, on, replay }) => [
      `${driver}: ${verdict}: ${safeLine(title)}`,
      ...indent([ON_WORDS[on], safeLine(replay)], 4),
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
    findings: entry.findings.map(({ verdict, title, on }) => ({
      mark: markOf(verdict),
      title: safeLine(title),
      on: ON_WORDS[on],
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

function describeWork({ registers, subtests }: SurveyEntry): string {
  return registers > 0 ? `${counted(registers, 'register')}, ${counted(subtests, 'subtest')}` : '';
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
    ...(errors > 0 ? [`${counted(errors, 'subtest')} ended in a harness error`] : []),
    ...(entries.length < total
      ? ['Unfinished: go on with --resume, or run the other shards into the same --out.']
      : []),
  ];
}
