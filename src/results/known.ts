// The file of `--known`: findings that have been accepted, a line each, as `verdict: title`.
import { appendFileSync } from 'node:fs';
import { fileError, InputError } from '../support/errors.js';
import { kindOfPath, readBytes, readText } from '../support/files.js';
import { unknown } from '../support/suggest.js';
import { type Bug, lastingTitle } from './bugs.js';
import { bugFinder, isKnown, type KnownFinding, safeTitle } from './match-known.js';
import { FAILURE_VERDICTS } from './result.js';

/** A `format:` line holds for the lines below it. Those of format 1 may have the titles of earlier releases. */
const KNOWN_FORMAT = 2;
const HEAD = '# Findings that th-harness accepts, a line each. A line that starts with # is a comment.\n';

export interface KnownLine {
  readonly number: number;
  readonly finding: KnownFinding;
}

export function readKnown(file: string): KnownFinding[] {
  return readKnownLines(file).map(({ finding }) => finding);
}

export function readKnownLines(file: string): KnownLine[] {
  if (kindOfPath(file) === undefined)
    throw InputError.at(file, undefined, 'no such file; check the path, or make it with --write-known');
  return parseKnown(readText(file), file).lines;
}

/** Adds the findings that the file does not accept, and returns them. Its other lines and its comments stay. */
export function addKnown(file: string, findings: readonly (KnownFinding | Bug)[]): KnownFinding[] {
  const text = kindOfPath(file) === undefined ? '' : readText(file);
  const { lines, format } = parseKnown(text, file);
  const added = lacking(
    lines.map(({ finding }) => finding),
    findings,
  );
  if (added.length === 0 && format !== undefined) return added;
  const more = [
    format === undefined ? HEAD : '',
    format === KNOWN_FORMAT ? '' : `format: ${KNOWN_FORMAT}\n`,
    ...added.map((finding) => `${lineOf(finding)}\n`),
  ].join('');
  if (text !== '' && readBytes(file).includes(0))
    throw InputError.at(file, undefined, 'lines can be added only to UTF-8; save it as that');
  try {
    // Shards may add to one file at once.
    appendFileSync(file, (/[^\n]$/.test(text) ? '\n' : '') + more);
  } catch (error) {
    throw fileError(file, error);
  }
  return added;
}

export function lineOf({ verdict, title }: KnownFinding): string {
  return `${verdict}: ${safeTitle(title)}`.trimEnd();
}

/** A bug that is accepted only as the simplest of several gets its own line too, since that can change. */
function lacking(known: readonly KnownFinding[], findings: readonly (KnownFinding | Bug)[]): KnownFinding[] {
  const fitting = known.map(bugFinder(findings.filter((finding) => 'failures' in finding)));
  const accepted = new Set<KnownFinding>(fitting.filter((bugs) => bugs.length === 1).flat());
  const added: KnownFinding[] = [];
  for (const finding of findings.filter((each) => !accepted.has(each))) {
    const isBug = 'failures' in finding;
    const title = isBug ? lastingTitle(finding) : finding.title;
    const line = { verdict: finding.verdict, title, isCurrent: true };
    const listed = isBug ? known.filter(({ isCurrent }) => isCurrent) : known;
    if (!isKnown([...listed, ...added], line)) added.push(line);
  }
  return added;
}

function parseKnown(text: string, file: string): { lines: KnownLine[]; format: number | undefined } {
  const lines: KnownLine[] = [];
  let format: number | undefined;
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    const mistake = (message: string): InputError => InputError.at(file, index + 1, message);
    const [, key = '', value = ''] = /^\s*([\w-]+)\s*:\s*(.*?)\s*$/s.exec(line) ?? [];
    if (key === 'format' && Number(value) > KNOWN_FORMAT)
      throw mistake(`format ${value} is newer than this release reads; upgrade th-harness`);
    if (key === 'format' && [1, KNOWN_FORMAT].includes(Number(value))) format = Number(value);
    else if (format === undefined || key === 'format')
      throw mistake(
        `a list of known findings starts with the line "format: ${KNOWN_FORMAT}", or "format: 1" for titles from before 0.3.0`,
      );
    else if (key === '') throw mistake('write a finding as "verdict: title", or start the line with #');
    else {
      const verdict = FAILURE_VERDICTS.find((each) => each === key.toLowerCase());
      if (!verdict) throw mistake(unknown('verdict', key, FAILURE_VERDICTS));
      const finding = { verdict, title: safeTitle(value), ...(format > 1 && { isCurrent: true }) };
      lines.push({ number: index + 1, finding });
    }
  }
  return { lines, format };
}
