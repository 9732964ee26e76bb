import { basename, isAbsolute } from 'node:path';
import { digest } from '../../../support/digest.js';
import { kindOfPath, readText } from '../../../support/files.js';
import type { CodeFile, CodeFunction, CodeMap, CodePiece } from '../../code.js';
import type { Image } from '../guest/image.js';
import { moduleName } from '../modules/module-files.js';
import { debugFileOf, sourcePathOf } from './debug-files.js';
import { moduleCode } from './module-code.js';

/**
 * Joins the code of some modules.
 * @returns with the map, where the instructions begin in each of their code sections
 */
export async function codeMapOf(
  image: Image,
  modules: readonly string[],
): Promise<{ map: CodeMap; offsets: (readonly number[])[] }> {
  const files: CodeFile[] = [];
  const digests: string[] = [];
  const offsets: (readonly number[])[] = [];
  const functions: CodeFunction[] = [];
  const pieces: CodePiece[] = [];
  for (const module of modules) {
    const code = await moduleCode(module, debugFileOf(image, module));
    const indexes = code.files.map((file) => include(files, file));
    for (const [count, own, ownFile = -1, line = 0] of code.pieces) {
      const [owner, file] = [functions.length + own, indexes[ownFile]];
      pieces.push(file === undefined ? [count, owner] : [count, owner, file, line]);
    }
    for (const each of code.functions) functions.push({ ...each, file: indexes[each.file ?? -1] });
    offsets.push(...code.offsets);
    digests.push(code.digest);
  }
  const build = digest([digests, functions, pieces, files.map(({ path, text }) => [basename(path), text])]);
  return { map: { build, modules: modules.map(moduleName), functions, files, pieces }, offsets };
}

/** Returns its index. Several modules may have code from one header. */
function include(files: CodeFile[], compiled: CodeFile): number {
  const path = sourcePathOf(compiled.path);
  const found = files.findIndex((each) => each.path === path);
  const known = files[found]?.definitions ?? [];
  const added = compiled.definitions.filter(({ name }) => !known.some((each) => each.name === name));
  const text = isAbsolute(path) && kindOfPath(path) === 'file' ? readText(path) : undefined;
  const index = found < 0 ? files.length : found;
  files[index] = { path, text, definitions: [...known, ...added].sort((a, b) => a.line - b.line) };
  return index;
}
