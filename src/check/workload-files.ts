// What a check writes for its workloads: one fixup that the user may edit, and their modules in the target file.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileError } from '../support/errors.js';
import { readBytes, readText } from '../support/files.js';
import { quote } from '../support/shell.js';
import { Templates } from '../support/templates.js';
import { oneLine } from '../support/text.js';
import { compileFixup, moduleName } from '../targets/qemu/index.js';
import { readWorkloads, type Workload } from './workloads.js';

const JOINT_FIXUP = 'workloads-fixup.sh';

const fixupName = ({ id, isProgram }: Workload): string => `${id}-fixup${isProgram ? '' : '.sh'}`;

/** Every name that `writeFixup` may give. */
export function fixupNames(): string[] {
  return [...readWorkloads().map(fixupName), JOINT_FIXUP];
}

/** Writes the fixup that runs all of these into a check's directory, and returns its path. */
export async function writeFixup(workloads: readonly Workload[], directory: string): Promise<string> {
  const [only, another] = workloads;
  const isAlone = only !== undefined && another === undefined;
  const file = join(directory, isAlone ? fixupName(only) : JOINT_FIXUP);
  const content = await (isAlone ? fixupOf(only) : jointFixup(workloads));
  try {
    writeFileSync(file, content, { mode: 0o755 });
    return file;
  } catch (error) {
    throw fileError(file, error);
  }
}

async function fixupOf({ directory, isProgram }: Workload): Promise<Buffer> {
  return readBytes(isProgram ? await compileFixup(directory) : join(directory, 'fixup.sh'));
}

/** The guest gets only the one file, so it holds the others. */
async function jointFixup(workloads: readonly Workload[]): Promise<string> {
  const parts = workloads.map(async (workload) => {
    const { id, name, isProgram } = workload;
    const text = (await fixupOf(workload)).toString(isProgram ? 'base64' : 'utf8');
    const body = isProgram ? text.replace(/.{76}/g, '$&\n') : text.replace(/^#!.*\n/, '');
    return { name: oneLine(name), program: isProgram && quote(`/tmp/${id}-fixup`), body: body.trimEnd() };
  });
  return new Templates().render('joint-fixup', { parts: await Promise.all(parts) });
}

/** Gives a function that makes a target file of ours list the modules of some workloads, and of no others. */
export function moduleAdder(file: string): (workloads: readonly Workload[]) => void {
  const keys: { modules?: string[] } = JSON.parse(readText(file));
  const listed = keys.modules ?? [];
  let added: string[] = [];
  return (workloads) => {
    const needed = new Set(workloads.flatMap(({ modules }) => modules));
    const lacking = [...needed].filter((name) => !listed.map(moduleName).includes(moduleName(name)));
    if (lacking.join() === added.join()) return;
    added = lacking;
    const amended = added.length > 0 ? { ...keys, modules: [...listed, ...added] } : keys;
    writeFileSync(file, `${JSON.stringify(amended, undefined, 2)}\n`);
  };
}
