import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { tempDirectory } from '../../../support/temp.js';

/** Writes files, given by their paths, into a directory. Those that start as scripts do are executable. */
export function project(files, root = tempDirectory()) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text, { mode: String(text).startsWith('#!') ? 0o755 : 0o644 });
  }
  return root;
}

/** Every name below a directory, with a file's content and date. */
export function stateOf(root) {
  return readdirSync(root, { recursive: true, withFileTypes: true }).map((entry) => {
    const path = join(entry.parentPath, entry.name);
    return entry.isFile() ? [path, readFileSync(path, 'latin1'), statSync(path).mtimeMs] : [path];
  });
}
