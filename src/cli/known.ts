import { findingsOf } from '../report/findings.js';
import { addKnown, readKnown } from '../results/known.js';
import type { SuiteResults } from '../results/suite-results.js';
import { InputError } from '../support/errors.js';
import { counted } from '../support/text.js';
import type { Invocation } from './command.js';
import { note } from './main.js';

/**
 * Carries out `--known` and `--write-known`. Call it before the work, so that a mistake in the file shows at once,
 * and pass the results through the function that it returns.
 */
export function knownFindings({
  text,
  isSet,
}: Invocation): (suites: readonly SuiteResults[]) => SuiteResults[] {
  const file = text('known');
  const writes = isSet('write-known');
  if (file === undefined) {
    if (writes) throw new InputError('--write-known adds to the file of --known: name one with --known FILE');
    return (suites) => [...suites];
  }
  if (writes) addKnown(file, []);
  const listed = readKnown(file);
  return (suites) => {
    const added = writes ? addKnown(file, suites.flatMap(findingsOf)) : [];
    if (writes) note(`added ${counted(added.length, 'finding')} to ${file}`);
    return suites.map((suite) => ({ ...suite, known: [...listed, ...added] }));
  };
}
