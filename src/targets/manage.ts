import type { Handle } from '../access/access.js';
import { parseSigned } from '../errdef/numbers.js';
import { InputError } from '../support/errors.js';
import { quote } from '../support/shell.js';
import { choose } from '../support/suggest.js';
import { hex } from '../support/text.js';
import type { DeviceName } from './devices.js';
import type { CommandResult, Machine } from './machine.js';

const MACHINE_COMMANDS = ['online', 'offline', 'getstate', 'getpath', 'get_handles'] as const;
const ERRDEF_COMMANDS = [
  'start',
  'stop',
  'broadcast',
  'clear_acc_chk',
  'clear_errors',
  'clear_errdefs',
] as const;
export const MANAGE_COMMANDS = [...ERRDEF_COMMANDS, ...MACHINE_COMMANDS] as const;

export type MachineCommand = (typeof MACHINE_COMMANDS)[number];
export type ErrdefCommand = (typeof ERRDEF_COMMANDS)[number];

export interface ManageRequest {
  readonly device: DeviceName;
  readonly command: MachineCommand | ErrdefCommand;
}

/** Reads the words after `th_manage`. */
export function parseManage(words: readonly string[]): ManageRequest {
  const [first = '', second = ''] = words;
  const misplaced = words.find(isCommand);
  const others = words.filter((word) => word !== misplaced);
  if (misplaced && others.length > 0 && !isCommand(words.at(-1) ?? '')) {
    throw new InputError(`the command comes last: th_manage ${[...others, misplaced].map(quote).join(' ')}`);
  }
  if (words.length !== 3 && !(words.length === 2 && first.startsWith('/'))) {
    throw new InputError('give NAME INSTANCE COMMAND or PATH COMMAND, as in: th_manage foo 0 start');
  }
  const command = choose('command', words.at(-1) ?? '', MANAGE_COMMANDS);
  const device =
    words.length === 2 ? { path: first } : { name: first, instance: Number(parseSigned(second, 'instance')) };
  return { device, command };
}

function isCommand(word: string): boolean {
  return (MANAGE_COMMANDS as readonly string[]).includes(word.toLowerCase());
}

export function isMachineCommand(command: string): command is MachineCommand {
  return (MACHINE_COMMANDS as readonly string[]).includes(command);
}

/** The `th_manage` commands that need no errdef. */
export async function manageMachine(machine: Machine, command: MachineCommand): Promise<CommandResult> {
  const { driver, instance, path } = machine.device;
  const printed = (lines: readonly string[]): CommandResult => ({
    status: 0,
    stdout: lines.map((line) => `${line}\n`).join(''),
    stderr: '',
  });
  if (command === 'getpath') return printed([path]);
  if (command === 'online' || command === 'offline') {
    if (await machine[command]()) return printed([]);
    return { status: 1, stdout: '', stderr: `${driver} ${instance} did not go ${command}\n` };
  }
  const { state, busy, handles } = await machine.inspect();
  if (command === 'getstate') return printed([`${path} ${state} ${busy ? 'busy' : 'not_busy'}`]);
  return printed(handles.map((handle) => `  ${driver} ${instance} ${describe(handle)}`));
}

function describe({ kind, number, length = 0, address = 0 }: Handle): string {
  if (kind === 'pio') return `PIO reg set ${number} off ${hex(address)} len ${hex(length)}`;
  return kind === 'dma' ? `DMA handle no ${number} len ${hex(length)} addr ${hex(address)}` : 'INTR';
}
