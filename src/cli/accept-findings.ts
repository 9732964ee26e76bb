import { findingsOf } from '../results/findings.js';
import { addKnown, readKnown, readKnownLines } from '../results/known.js';
import { knownNotes } from '../results/known-notes.js';
import { FAILURE_VERDICTS, type FailureVerdict } from '../results/result.js';
import type { SuiteResults } from '../results/suite-results.js';
import { InputError } from '../support/errors.js';
import { choose } from '../support/suggest.js';
import { counted } from '../support/text.js';
import type { Invocation } from './command.js';
import { note } from './main.js';

/**
 * Carries out `--known`, `--write-known` and `--fail-on`. Call it before the work, so that a mistake shows at once,
 * and pass the results through the function that it returns.
 */
export function knownFindings(invocation: Invocation): (suites: readonly SuiteResults[]) => SuiteResults[] {
  const failOn = failingVerdicts(invocation);
  const file = invocation.text('known');
  const writes = invocation.isSet('write-known');
  if (file === undefined) {
    if (writes) throw new InputError('--write-known adds to the file of --known: name one with --known FILE');
    return (suites) => suites.map((suite) => ({ ...suite, failOn }));
  }
  if (writes) addKnown(file, []);
  const lines = readKnownLines(file);
  return (suites) => {
    if (writes)
      note(`added ${counted(addKnown(file, suites.flatMap(findingsOf)).length, 'finding')} to ${file}`);
    const known = writes ? readKnown(file) : lines.map(({ finding }) => finding);
    const judged = suites.map((suite) => ({ ...suite, known, failOn }));
    for (const message of knownNotes(file, lines, judged)) note(message);
    return judged;
  };
}

/** `--fail-on crash,hang`, which may be repeated. */
export function failingVerdicts({ texts }: Invocation): FailureVerdict[] | undefined {
  const lists = texts('fail-on');
  if (lists.length === 0) return undefined;
  const words = lists.flatMap((list) =>
    list
      .trim()
      .toLowerCase()
      .split(/[\s,]+/),
  );
  return words.map((word) => choose('verdict for --fail-on', word, FAILURE_VERDICTS));
}
