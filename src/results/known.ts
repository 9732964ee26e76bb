// The file of `--known`: findings that have been accepted, a line each, as `verdict: title`.
import { appendFileSync } from 'node:fs';
import { fileError, InputError } from '../support/errors.js';
import { kindOfPath, readBytes, readText } from '../support/files.js';
import { unknown } from '../support/suggest.js';
import { oneLine } from '../support/text.js';
import { FAILURE_VERDICTS, type FailureVerdict } from './result.js';

const KNOWN_FORMAT = 1;
const HEAD = `# Findings that th-harness accepts, a line each. A line that starts with # is a comment.
format: ${KNOWN_FORMAT}
`;

export interface KnownFinding {
  readonly verdict: FailureVerdict;
  readonly title: string;
}

export function isKnown(known: readonly KnownFinding[], finding: KnownFinding): boolean {
  return known.some((each) => each.verdict === finding.verdict && lineOf(each) === lineOf(finding));
}

export function readKnown(file: string): KnownFinding[] {
  if (kindOfPath(file) === undefined)
    throw InputError.at(file, undefined, 'no such file; check the path, or make it with --write-known');
  return parseKnown(readText(file), file);
}

/** Adds the findings that the file lacks, and returns them. Its other lines and its comments stay. */
export function addKnown(file: string, findings: readonly KnownFinding[]): KnownFinding[] {
  const text = kindOfPath(file) === undefined ? '' : readText(file);
  const known = parseKnown(text, file);
  const added: KnownFinding[] = [];
  for (const { verdict, title } of findings) {
    if (!isKnown([...known, ...added], { verdict, title })) added.push({ verdict, title });
  }
  const head = /^\s*format\s*:/m.test(text) ? '' : HEAD;
  const more = head + added.map((finding) => `${lineOf(finding)}\n`).join('');
  if (more === '') return added;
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

/** As a line of UTF-8 can hold it. The count is there where the line was pasted from a summary. */
function safeTitle(title: string): string {
  const line = Buffer.from(oneLine(title)).toString().normalize().replace(/\s+/g, ' ').trim();
  return line.replace(/ \([\d,]+ subtests?(, known)?\)$/, '');
}

function lineOf({ verdict, title }: KnownFinding): string {
  return `${verdict}: ${safeTitle(title)}`.trimEnd();
}

function parseKnown(text: string, file: string): KnownFinding[] {
  const known: KnownFinding[] = [];
  let hasFormat = false;
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    const mistake = (message: string): InputError => InputError.at(file, index + 1, message);
    const [, key = '', value = ''] = /^\s*([\w-]+)\s*:\s*(.*?)\s*$/s.exec(line) ?? [];
    if (key === 'format' && Number(value) > KNOWN_FORMAT)
      throw mistake(`format ${value} is newer than this release reads; upgrade th-harness`);
    if (key === 'format' && Number(value) === KNOWN_FORMAT) hasFormat = true;
    else if (!hasFormat)
      throw mistake(`a list of known findings starts with the line "format: ${KNOWN_FORMAT}"`);
    else if (key === '') throw mistake('write a finding as "verdict: title", or start the line with #');
    else {
      const verdict = FAILURE_VERDICTS.find((each) => each === key.toLowerCase());
      if (!verdict) throw mistake(unknown('verdict', key, FAILURE_VERDICTS));
      known.push({ verdict, title: safeTitle(value) });
    }
  }
  return known;
}
