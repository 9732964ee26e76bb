import { ACCESS_WORDS } from '../access/access.js';
import { OPERATORS } from '../errdef/operators.js';
import type { FlagLetter } from '../flags/flags.js';
import { ALL_FLAGS } from '../flags/scan.js';
import { POLICIES } from '../policy/policy.js';
import { REPORT_FORMATS } from '../report/formats.js';
import { choose } from '../support/suggest.js';
import { Templates } from '../support/templates.js';
import { MANAGE_COMMANDS } from '../targets/manage.js';
import { type Invocation, longFlags } from './command.js';
import { COMMANDS } from './commands.js';

const SHELLS = ['bash', 'zsh'];

function flagWords(letters: readonly FlagLetter[], others: readonly string[]): string {
  return [...letters.map((letter) => `-${letter}`), ...longFlags(letters, others)].join(' ');
}

/** The script holds every word itself, so that no keystroke waits for Node to start. */
export async function run({
  operands: [shell = process.env.SHELL?.endsWith('zsh') ? 'zsh' : 'bash'],
}: Invocation): Promise<number> {
  const commands = Object.entries(COMMANDS).map(([name, { letters = [], options = {} }]) => ({
    name,
    flags: flagWords(letters, Object.keys(options)),
  }));
  const data = {
    isZsh: choose('shell', shell, SHELLS) === 'zsh',
    commands,
    commandNames: Object.keys(COMMANDS).join(' '),
    defineFlags: flagWords(ALL_FLAGS, ['cover-attach']),
    manageCommands: MANAGE_COMMANDS.join(' '),
    policies: POLICIES.join(' '),
    accessTypes: ['log', ...ACCESS_WORDS].join(' '),
    operators: OPERATORS.join(' '),
    formats: REPORT_FORMATS.join(' '),
  };
  process.stdout.write(new Templates().render('completion', data));
  return 0;
}
