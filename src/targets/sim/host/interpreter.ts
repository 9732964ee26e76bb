import { closeSync, openSync, readSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { fileError, InputError } from '../../../support/errors.js';
import { findProgram, isExecutable, scriptShell } from '../../../support/programs.js';
import type { Fixup } from '../../machine.js';

/** The command that runs a fixup on this host. A ksh script runs under bash where there is no ksh. */
export function launchCommand(fixup: Fixup, cwd: string, searchPath: string | undefined): string[] {
  if ('shellText' in fixup) return [scriptShell(), '-c', fixup.shellText];
  const [name = '', ...args] = fixup.command;
  const file = (name.includes('/') ? undefined : findProgram(name, searchPath)) ?? resolve(cwd, name);
  const head = readHead(file);
  if (head.startsWith('\x7fELF')) return [file, ...args];
  refuseWindowsText(file, head);

  const [interpreter, ...options] =
    /^#![ \t]*(.+)/
      .exec(head)?.[1]
      ?.trim()
      .split(/[ \t]+/) ?? [];
  if (interpreter === undefined)
    return head.includes('\0') ? [file, ...args] : [scriptShell(), file, ...args];
  const wanted =
    basename(interpreter) === 'env' ? (options.find((word) => !word.startsWith('-')) ?? '') : interpreter;
  if (findProgram(wanted, searchPath))
    return isExecutable(file) ? [file, ...args] : [interpreter, ...options, file, ...args];
  if (/ksh(93)?$/.test(wanted)) return [scriptShell(), file, ...args];
  throw InputError.at(
    file,
    1,
    `its interpreter ${wanted} is not installed; install it, or change the #! line`,
  );
}

function readHead(file: string): string {
  let fd: number | undefined;
  try {
    fd = openSync(file, 'r');
    const head = Buffer.alloc(512);
    return head.toString('latin1', 0, readSync(fd, head));
  } catch (error) {
    throw fileError(file, error);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function refuseWindowsText(file: string, head: string): void {
  const causes = [
    [/^(\xff\xfe|\xfe\xff|#\0!\0)/, 'it is saved as UTF-16'],
    [/^\xef\xbb\xbf/, 'it starts with a byte-order mark'],
    [/^[^\n\0]*\r\n/, 'it has Windows line endings (CRLF)'],
  ] as const;
  const cause = causes.find(([pattern]) => pattern.test(head))?.[1];
  if (cause) throw InputError.at(file, 1, `${cause}, which no shell reads; convert it with dos2unix`);
}
