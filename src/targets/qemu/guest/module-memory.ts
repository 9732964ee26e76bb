import { readBytes } from '../../../support/files.js';
import { sectionsOf } from '../host/elf.js';
import { keptName } from '../modules/kept-sections.js';
import type { Range } from '../tap/kernel-tap.js';
import type { Agent } from './agent.js';

/** Where a loaded module lies. Each range may take in more of the module than its name says. */
export interface ModuleMemory {
  readonly code: Range;
  readonly variables: Range;
}

/** From this release on, a module's code and its variables are allocated apart. */
const FIRST_SPLIT = '6.4';
const CODE = /^\.(?!init|exit).*text/;
const VARIABLES = /^\.(data|bss)(?!\.\.(percpu|ro_after_init)|\.rel\.ro)/;

/** Undefined where no such module is loaded. */
export async function findModuleMemory(
  agent: Agent,
  name: string,
  file: string | undefined,
  release: string,
): Promise<ModuleMemory | undefined> {
  const line = (await agent.read('/proc/modules')).split('\n').find((each) => each.startsWith(`${name} `));
  const [, size, , , , start] = line?.split(' ') ?? [];
  if (!size || !start) return undefined;
  const whole = { start: BigInt(start), end: BigInt(start) + BigInt(size) };
  if (!file || release.localeCompare(FIRST_SPLIT, 'en', { numeric: true }) < 0)
    return { code: whole, variables: whole };

  const sections = sectionsOf(readBytes(file)).map((each) => ({ ...each, name: keptName(each.name) }));
  const spanOf = async (names: RegExp): Promise<Range> => {
    const bounds: bigint[] = [];
    for (const section of sections.filter(
      (each) => names.test(each.name) && !each.name.startsWith('.rela'),
    )) {
      const address = (await agent.read(`/sys/module/${name}/sections/${section.name}`)).trim();
      if (address) bounds.push(BigInt(address), BigInt(address) + BigInt(section.size));
    }
    bounds.sort((a, b) => Number(a - b));
    return { start: bounds[0] ?? 0n, end: bounds.at(-1) ?? 0n };
  };
  return { code: await spanOf(CODE), variables: await spanOf(VARIABLES) };
}
