import { rulesFrom } from '../errdef/errdef.js';
import { parseFlags } from '../flags/scan.js';
import { InputError } from '../support/errors.js';
import { parseExec } from '../targets/exec-request.js';
import { parseManage } from '../targets/manage.js';
import { type CallOptions, callHarness } from './client.js';
import type { Request } from './protocol.js';

/** What a command of the background harness printed, and its exit status. */
export interface Printed {
  status: number;
  stdout: string;
  stderr: string;
}

async function call(
  request: Request,
  options: Omit<CallOptions, 'onReply'> = {},
  onStdout?: (text: string) => void,
): Promise<Printed> {
  const printed = { status: 0, stdout: '', stderr: '' };
  printed.status = await callHarness(request, {
    ...options,
    onReply: (reply) => {
      if ('stderr' in reply) printed.stderr += reply.stderr;
      if (!('stdout' in reply)) return;
      printed.stdout += reply.stdout;
      onStdout?.(reply.stdout);
    },
  });
  return printed;
}

/** Defines an errdef from `th_define`'s words. Resolves when it is over, or once `signal` ends it. */
export async function thDefine(
  words: readonly string[],
  options: { signal?: AbortSignal; onStatus?: (line: string) => void } = {},
): Promise<Printed> {
  const flags = parseFlags(words);
  if (flags.log) throw new InputError('to log accesses, call record and then generate');
  return call({ kind: 'define', flags, rules: rulesFrom(process.env) }, { alarm: options.signal }, (text) =>
    options.onStatus?.(text.trimEnd()),
  );
}

export async function thManage(words: readonly string[]): Promise<Printed> {
  return call({ kind: 'manage', ...parseManage(words) });
}

export async function thExec(words: readonly string[]): Promise<Printed> {
  return call({ kind: 'exec', ...parseExec(words), rules: rulesFrom(process.env) });
}

export async function thUp(target?: string): Promise<void> {
  await call({ kind: 'up' }, { target });
}

export async function thDown(): Promise<void> {
  await call({ kind: 'down' });
}
