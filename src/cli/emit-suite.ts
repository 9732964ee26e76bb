import { basename, resolve } from 'node:path';
import { shortfallOf } from '../policy/select.js';
import { draftSuite, type Source } from '../suite/draft.js';
import { replayAdvice } from '../suite/replay-advice.js';
import { UnwritableError, writeSuite } from '../suite/write.js';
import { counted, oneLine } from '../support/text.js';
import { note } from './main.js';

/** Writes a test directory and prints its path, or where that cannot be, prints the scripts. */
export function emitSuite(source: Source, parent: string, id?: number): void {
  const draft = draftSuite(source);
  const { plan, manifest } = draft;
  const { shell = '' } = manifest.settings;
  if (source.settings.shell === undefined && basename(shell) !== 'ksh')
    note(`there is no ksh here, so the scripts name ${shell}`);
  const shortfall = shortfallOf(plan);
  if (shortfall) note(shortfall);
  try {
    const directory = writeSuite(draft, parent, id);
    note(
      `${counted(plan.errdefs, 'errdef')} in ${counted(plan.handles.length, 'script')}, by the policy "${plan.policy.join(' ')}"`,
    );
    const advice = replayAdvice(manifest, resolve(directory));
    if (advice) note(advice);
    process.stdout.write(`${oneLine(resolve(directory))}\n`);
  } catch (error) {
    if (!(error instanceof UnwritableError)) throw error;
    note(`${resolve(parent)} cannot be written, so the scripts go to standard output`);
    for (const { text } of draft.scripts()) process.stdout.write(text);
  }
}
