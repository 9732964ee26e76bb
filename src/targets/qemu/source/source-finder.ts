import { dirname, isAbsolute, join } from 'node:path';
import type { PlaceHint } from '../../../injector/incident.js';
import { decodeText } from '../../../support/decode.js';
import { kindOfPath, readBytes } from '../../../support/files.js';
import type { SourcePlace } from '../../machine.js';
import type { Image } from '../guest/image.js';
import { functionsOf, isElf } from '../host/elf.js';
import { findTool } from '../host/tools.js';
import { moduleName } from '../modules/modules.js';
import type { Range } from '../tap/kernel-tap.js';
import { debugFileOf, sourcePathOf } from './debug-files.js';
import { type CodePlace, driverLineOf, FunctionLines } from './dwarf.js';
import { fieldAt } from './fields.js';
import { type StructuresByHolder, structuresByHolder } from './structures.js';

const PLACE = /^([\w.]+)\+(0x[\da-f]+)$/;
const LINES_AROUND = 2;

/** Finds the source line of a place in the guest's code, where the host has debug information for it. */
export class SourceFinder {
  private readonly functions = new Map<string, Promise<FunctionLines | undefined>>();
  private readonly structures = new Map<string, StructuresByHolder>();

  /** @param rangeOf looks up a function of the kernel itself */
  constructor(
    private readonly image: Image,
    private readonly rangeOf: (name: string) => Range | undefined,
  ) {}

  async locate(place: string, hint?: PlaceHint): Promise<SourcePlace | undefined> {
    const [, name, offset] = PLACE.exec(place) ?? [];
    if (!name || !offset) return undefined;
    if (!this.functions.has(name)) this.functions.set(name, this.read(name));
    const code = await this.functions.get(name);
    if (!code) return undefined;
    const own = code.at(Number(offset), hint?.kind);
    const others = (hint?.loop ?? []).map((each) =>
      code.at(Number(PLACE.exec(each)?.[2] ?? offset), 'instruction'),
    );
    const lines = enclosing(own, others);
    const line = driverLineOf(lines) ?? lines.at(-1);
    if (!line) return undefined;
    const file = sourcePathOf(line.file);
    const excerpt = excerptOf(file, line.line);
    const text = excerpt?.lines[line.line - excerpt.firstLine];
    return { ...line, file, excerpt, field: await this.fieldOf(code.start, text, hint?.readOffset) };
  }

  /** Only in a module, since the kernel's own types would take minutes to read. */
  private async fieldOf(
    { file, section }: CodePlace,
    line?: string,
    offset?: number,
  ): Promise<string | undefined> {
    if (section === undefined || line === undefined || offset === undefined) return undefined;
    const structures = this.structures.get(file) ?? (await structuresByHolder(file));
    this.structures.set(file, structures);
    return fieldAt(line, offset, structures);
  }

  private async read(name: string): Promise<FunctionLines | undefined> {
    if (!findTool('addr2line') || !findTool('objdump')) return undefined;
    const { modules, driverModule } = this.image;
    const isDriver = (file: string): number => Number(moduleName(file) === driverModule);
    for (const module of modules.toSorted((a, b) => isDriver(b) - isDriver(a))) {
      const bytes = readBytes(module);
      const [match, ...namesakes] = functionsOf(bytes).filter((each) => each.name === name);
      if (!match) continue;
      if (namesakes.length > 0) return undefined;
      const file = debugFileOf(this.image, module);
      const { section, offset, size } = match;
      return file === undefined
        ? undefined
        : FunctionLines.of({ file, section, address: BigInt(offset) }, BigInt(size));
    }
    const range = this.rangeOf(name);
    const file = range && this.vmlinux();
    return range && file
      ? FunctionLines.of({ file, address: range.start }, range.end - range.start)
      : undefined;
  }

  /** Debian's, or the user's image itself, or that of the tree that built it. */
  private vmlinux(): string | undefined {
    const { debugFiles, settings } = this.image;
    const { kernel } = settings;
    if (!kernel) return debugFiles ? join(debugFiles, 'vmlinux') : this.image.kernel.withLines;
    if (isElf(readBytes(kernel.image))) return kernel.image;
    const trees = [join(dirname(kernel.image), '../../..'), join(kernel.moduleDir ?? kernel.image, 'build')];
    return trees.map((tree) => join(tree, 'vmlinux')).find((file) => kindOfPath(file) === 'file');
  }
}

/** Of a place's lines, those from the innermost function on that holds all the other places too. */
function enclosing(
  lines: readonly SourcePlace[],
  others: readonly (readonly SourcePlace[])[],
): SourcePlace[] {
  const isShared = (depth: number): boolean =>
    others.every(
      (other) =>
        other.length === 0 ||
        (other.at(-depth)?.function === lines.at(-depth)?.function &&
          other.at(1 - depth)?.line === lines.at(1 - depth)?.line),
    );
  let depth = 1;
  while (depth < lines.length && isShared(depth + 1)) depth++;
  return lines.slice(-depth);
}

function excerptOf(file: string, line: number): SourcePlace['excerpt'] {
  if (!isAbsolute(file) || kindOfPath(file) !== 'file') return undefined;
  const firstLine = Math.max(line - LINES_AROUND, 1);
  const lines = decodeText(readBytes(file)).split(/\r?\n/);
  return line <= lines.length
    ? { firstLine, lines: lines.slice(firstLine - 1, line + LINES_AROUND) }
    : undefined;
}
