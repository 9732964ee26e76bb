import { cpSync, existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { kindOfPath } from '../../../support/files.js';
import type { WorkCopy } from './work-copy.js';

const STATE = ['HEAD', 'refs', 'packed-refs', 'index', 'shallow'];

/** Gives the copy a repository that borrows the user's objects, so that git answers there and can change nothing of theirs. */
export function lendRepository(directory: string, copy: WorkCopy): void {
  const original = join(directory, '.git');
  if (kindOfPath(original) === 'directory') {
    const lent = copy.copyOf(original);
    rmSync(lent, { recursive: true, force: true });
    mkdirSync(join(lent, 'objects/info'), { recursive: true });
    writeFileSync(join(lent, 'objects/info/alternates'), `${join(original, 'objects')}\n`);
    for (const name of STATE.filter((each) => existsSync(join(original, each))))
      cpSync(join(original, name), join(lent, name), { recursive: true });
  } else if (directory !== '/') lendRepository(dirname(directory), copy);
}
