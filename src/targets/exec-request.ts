import { scanFlags } from '../flags/scan.js';
import { InputError } from '../support/errors.js';
import { unknown } from '../support/suggest.js';
import type { DeviceName } from './devices.js';

export interface ExecRequest {
  readonly device: DeviceName;
  readonly command: readonly string[];
  readonly background: boolean;
}

const FLAG_WITH_VALUE = /^(-[niP]|--(name|instance|path))$/;

/** Reads the words after `th exec`. Flags end where the command starts, so it may have its own. */
export function parseExec(words: readonly string[]): ExecRequest {
  let end = 0;
  for (let word = words[0]; word?.startsWith('-') && word !== '--'; word = words[end]) {
    end += FLAG_WITH_VALUE.test(word) ? 2 : 1;
  }
  const { flags: device, others } = scanFlags(words.slice(0, end), ['n', 'i', 'P']);
  const stray = others.find((word) => word !== '--background');
  if (stray) throw new InputError(unknown('flag', stray, ['--name', '--instance', '--path', '--background']));
  const command = words.slice(words[end] === '--' ? end + 1 : end);
  if (command.length === 0) throw new InputError('name a command, as in: th exec -n foo -i 0 traffic');
  return { device, command, background: others.length > 0 };
}
