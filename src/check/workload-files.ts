// What a check writes for its workloads: fixups that the user may edit, and their modules in the target file.

import { mkdirSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileError } from '../support/errors.js';
import { readBytes, readText } from '../support/files.js';
import { quote } from '../support/shell.js';
import { Templates } from '../support/templates.js';
import { oneLine } from '../support/text.js';
import type { Offers } from '../targets/machine.js';
import { compileFixup, moduleName } from '../targets/qemu/index.js';
import { argumentsOf, readWorkloads, type Workload } from './workloads.js';

const JOINT_FIXUP = 'workloads-fixup.sh';

const fixupName = ({ id, isProgram }: Workload): string => `${id}-fixup${isProgram ? '' : '.sh'}`;

/** Every name that `writeFixup` may give. */
export function fixupNames(): string[] {
  return [...readWorkloads().map(fixupName), JOINT_FIXUP];
}

/** Writes the fixup that runs all of these into a check's directory, and returns its path. */
export async function writeFixup(
  workloads: readonly Workload[],
  directory: string,
  offers?: Offers,
): Promise<string> {
  const [only, another] = workloads;
  if (only && !another && only.arguments.length === 0) return writeOwnFixup(only, directory);
  const parts = await Promise.all(
    workloads.map(async (workload) => ({
      name: oneLine(workload.name),
      ...(workload.isProgram
        ? await callOf(workload, directory, offers)
        : {
            body: readText(join(workload.directory, 'fixup.sh'))
              .replace(/^#!.*\n/, '')
              .trimEnd(),
          }),
    })),
  );
  return writeProgram(join(directory, JOINT_FIXUP), new Templates().render('joint-fixup', { parts }));
}

/**
 * Writes a fixup that runs the services' fixup to its end, and then starts this workload.
 * @param services lies in the directory above
 */
export async function writeFixupAfter(
  services: string,
  workload: Workload,
  directory: string,
  offers: Offers,
): Promise<[fixup: string, companion: string]> {
  const call = await callOf(workload, directory, offers);
  const data = { ...call, name: oneLine(workload.name), services: basename(services) };
  const script = writeProgram(
    join(directory, `${workload.id}.sh`),
    new Templates().render('later-fixup', data),
  );
  return [script, join(directory, call.file)];
}

async function callOf(
  workload: Workload,
  directory: string,
  offers: Offers | undefined,
): Promise<{ file: string; words: string }> {
  const words = offers ? argumentsOf(workload, offers).map((word) => ` ${quote(word)}`) : [];
  return { file: basename(await writeOwnFixup(workload, directory)), words: words.join('') };
}

async function writeOwnFixup(workload: Workload, directory: string): Promise<string> {
  const source = workload.isProgram
    ? await compileFixup(workload.directory)
    : join(workload.directory, 'fixup.sh');
  return writeProgram(join(directory, fixupName(workload)), readBytes(source));
}

function writeProgram(file: string, content: string | Buffer): string {
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content, { mode: 0o755 });
    return file;
  } catch (error) {
    throw fileError(file, error);
  }
}

/** The modules that these workloads need, and that are not among those listed. */
export function modulesLacking(workloads: readonly Workload[], listed: readonly string[]): string[] {
  const needed = new Set(workloads.flatMap(({ modules }) => modules));
  return [...needed].filter((name) => !listed.map(moduleName).includes(moduleName(name)));
}

/** Gives a function that makes a target file of ours list the modules of some workloads, and of no others. */
export function moduleAdder(file: string): (workloads: readonly Workload[]) => void {
  const keys: { modules?: string[] } = JSON.parse(readText(file));
  const listed = keys.modules ?? [];
  let added: string[] = [];
  return (workloads) => {
    const lacking = modulesLacking(workloads, listed);
    if (lacking.join() === added.join()) return;
    added = lacking;
    const amended = added.length > 0 ? { ...keys, modules: [...listed, ...added] } : keys;
    writeFileSync(file, `${JSON.stringify(amended, undefined, 2)}\n`);
  };
}
