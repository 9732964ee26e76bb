import { basename, resolve } from 'node:path';
import { decodeText } from '../../../support/decode.js';
import { InputError } from '../../../support/errors.js';
import { kindOfPath, readBytes } from '../../../support/files.js';
import { quote } from '../../../support/shell.js';
import { companionsOf } from '../../companions.js';
import type { Fixup } from '../../machine.js';
import { isDynamic, isElf } from '../host/elf.js';

/** A command as the guest runs it, and the host's files that it needs there, by their guest paths. */
export interface GuestCommand {
  readonly command: readonly string[];
  readonly files: ReadonlyMap<string, Buffer>;
}

/** The same wherever the host keeps a script, so that the guest does the same on every host. */
export const PROGRAM_DIRECTORY = '/th/programs';
const SYSTEM_PROGRAM = /^(\/usr)?\/s?bin\/[^/]+$/;
const SHELL_LINE = /^#!\s*\S*\/(?:env\s+(?:-S\s+)?)?(?:ba|da|a|k|mk|pdk|z)?sh(?:93)?\b(.*)/;
const PATH_IN_SHELL_TEXT = /'([^'\n]*\/[^'\n]*)'|"([^"$`\\\n]*\/[^"$`\\\n]*)"|([\w.+@%,:-]*\/[\w./+@%,:-]+)/g;

/** A file's bytes as the guest needs them. A script gets LF line ends, and busybox for its shell. */
export function forGuest(bytes: Buffer): Buffer {
  if (isElf(bytes)) return bytes;
  const script = decodeText(bytes).replace(SHELL_LINE, (_, options: string) => {
    const kept = options.match(/(?<=\s-\w*)[eux]/g)?.join('');
    return kept ? `#!/bin/sh -${kept}` : '#!/bin/sh';
  });
  return Buffer.from(script);
}

export function isScript(bytes: Buffer): boolean {
  return decodeText(bytes.subarray(0, 64)).startsWith('#!');
}

/** A program given by path is the host's if the host has it, and otherwise the guest's. */
export function guestCommand(words: readonly string[], cwd: string): GuestCommand {
  const [program = '', ...args] = words;
  const path = resolve(cwd, program);
  if (!program.includes('/') || SYSTEM_PROGRAM.test(path) || kindOfPath(path) !== 'file') {
    return { command: words, files: new Map() };
  }
  return { command: [guestPath(path), ...args], files: withCompanions(path, new Map()) };
}

/** Adds a program, and its companions, which the guest keeps beside it. */
function withCompanions(path: string, files: Map<string, Buffer>): Map<string, Buffer> {
  if (files.has(guestPath(path))) return files;
  const bytes = forGuest(readBytes(path));
  if (isDynamic(bytes)) {
    throw InputError.at(path, undefined, 'the guest has no shared libraries: link it with -static');
  }
  files.set(guestPath(path), bytes);
  if (!isElf(bytes)) for (const each of companionsOf(path, bytes.toString())) withCompanions(each, files);
  return files;
}

export function guestFixup(fixup: Fixup, cwd: string): GuestCommand {
  if ('command' in fixup) {
    const [program = '', ...args] = fixup.command;
    const isHere = kindOfPath(resolve(cwd, program)) === 'file';
    return guestCommand(isHere ? [resolve(cwd, program), ...args] : fixup.command, cwd);
  }
  const files = new Map<string, Buffer>();
  const text = fixup.shellText.replace(PATH_IN_SHELL_TEXT, (word, single, double, bare) => {
    const path = resolve(cwd, single ?? double ?? bare);
    if (SYSTEM_PROGRAM.test(path) || /^\/(dev|proc|sys)\//.test(path) || kindOfPath(path) !== 'file')
      return word;
    const bytes = readBytes(path);
    if (!isScript(bytes)) return word;
    withCompanions(path, files);
    return quote(guestPath(path));
  });
  return { command: ['/bin/sh', '-c', text], files };
}

function guestPath(path: string): string {
  return `${PROGRAM_DIRECTORY}/${basename(path).replace(/[^\w.+-]/g, '_')}`;
}
