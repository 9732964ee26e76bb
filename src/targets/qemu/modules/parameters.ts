import { InputError } from '../../../support/errors.js';
import { readBytes } from '../../../support/files.js';
import { unknown } from '../../../support/suggest.js';
import { moduleInfo, symbolNamesOf } from '../host/elf.js';
import type { Settings } from '../settings/settings.js';
import { moduleName } from './module-files.js';

/** For each module's name, the words that follow it after `insmod`. */
export type ModuleParameters = Readonly<Record<string, readonly string[]>>;

const ASSIGNMENT = /^(?:([\w-]+)\.)?(([\w-]+)(?:=.*)?)$/;
const KERNEL_WORD = /(?:[^\s"]|"[^"]*")+/g;
/** The kernel takes these for any module. */
const COMMON = ['dyndbg', 'async_probe'];

/** From "parameters", and from the `module.name=value` of "kernelArgs", which modprobe honours too. */
export function parametersFor(settings: Settings, modules: readonly string[]): ModuleParameters {
  const files = new Map(modules.map((file) => [moduleName(file), file]));
  const parameters: Record<string, string[]> = Object.create(null);
  const add = (key: 'kernelArgs' | 'parameters', word: string): void => {
    const [, prefix, assignment, name] = ASSIGNMENT.exec(word) ?? [];
    const module = moduleName(prefix ?? settings.driver);
    const file = files.get(module);
    // The rest of the command line is the kernel's own affair.
    if (!assignment || !name || (key === 'kernelArgs' && !(prefix && file))) return;
    const refuse = (problem: string): InputError =>
      InputError.at(settings.file, undefined, `"${key}" has ${word}, but ${problem}`);
    if (!file) {
      const cure = `list it in "modules" or, if it is built in, put ${module}.${assignment} in "kernelArgs"`;
      throw refuse(`the guest loads no module ${module}: ${cure}`);
    }
    const offered = parametersOf(file);
    if (![...offered, ...COMMON].includes(name.replaceAll('-', '_'))) {
      const choices = offered.length > 0 ? `: ${unknown('parameter', name, offered)}` : '; it takes none';
      throw refuse(`${module} has no parameter ${name}${choices}`);
    }
    parameters[module] = [...(parameters[module] ?? []), quoteSpaces(assignment)];
  };
  for (const word of settings.kernelArgs.join(' ').match(KERNEL_WORD) ?? []) add('kernelArgs', word);
  for (const word of settings.parameters) add('parameters', word);
  return parameters;
}

/** modinfo leaves out a parameter that has handlers of its own and no description. */
function parametersOf(file: string): string[] {
  const names = symbolNamesOf(readBytes(file)).flatMap(
    (name) => /^__param_(?!str_|arr_|string_)(\w+)/.exec(name)?.[1] ?? [],
  );
  const described = ['parm', 'parmtype'].flatMap((field) => moduleInfo(readBytes(file), field));
  return [...new Set([...names, ...described.map((text) => text.replace(/:.*/s, ''))])].sort();
}

function quoteSpaces(assignment: string): string {
  return /\s/.test(assignment) && !assignment.includes('"')
    ? assignment.replace(/=(.*)/, '="$1"')
    : assignment;
}
