import { quote, quoteAll } from '../../../support/shell.js';
import { moduleName } from './module-files.js';
import type { ModuleParameters } from './parameters.js';

/** How the guest loads its modules. It is plain data, so that it can be part of a cache's key. */
export interface Loading {
  readonly parameters: ModuleParameters;
  /** The names for which `request_module` succeeds. Without the list, the guest has no modprobe at all. */
  readonly answered?: readonly string[] | undefined;
}

const MODPROBE = '/th/modprobe';
const UNANSWERED = 'modprobe: the guest has no module';

/** The lines of shell that load modules, given by their paths in the guest. */
export function loadCommands(paths: readonly string[], { parameters, answered }: Loading): string[] {
  const wordsOf = (name: string): readonly string[] =>
    (Object.hasOwn(parameters, name) && parameters[name]) || [];
  return [
    ...(answered ? installModprobe(answered) : []),
    ...paths.map((path) => `insmod ${quoteAll([path, ...wordsOf(moduleName(path))])}`),
  ];
}

/** This modprobe loads nothing: a module that came later would lie at addresses that the harness does not know. */
export function installModprobe(answered: readonly string[]): string[] {
  const script = [
    '#!/bin/sh',
    ...answered.map((name) => `[ "$3" = ${quote(name)} ] && exit`),
    `echo "<7>${UNANSWERED} $3" > /dev/kmsg`,
    'exit 1',
  ];
  return [
    `printf '%s\\n' ${quoteAll(script)} > ${MODPROBE}`,
    `chmod +x ${MODPROBE}`,
    `echo ${MODPROBE} > /proc/sys/kernel/modprobe`,
  ];
}

/** The names and aliases that the kernel asked that modprobe for, in vain. */
export function requestsIn(console: string): string[] {
  return console.match(new RegExp(`(?<=${UNANSWERED} )\\S+`, 'g')) ?? [];
}
