import { dirname, isAbsolute, join, normalize, relative } from 'node:path';
import { decodeText } from '../../../support/decode.js';
import { kindOfPath, readBytes } from '../../../support/files.js';
import type { SourcePlace } from '../../target.js';
import { originOf } from '../build/module-files.js';
import { moduleName } from '../build/modules.js';
import { findTool } from '../build/tools.js';
import type { Image } from '../control/image.js';
import { functionsOf, isElf, sectionsOf } from '../elf.js';
import { type CodePlace, linesAt } from './dwarf.js';

const PLACE = /^([\w.]+)\+(0x[\da-f]+)$/;
/** A module is built from a copy of the user's directory, which then moves into the cache. */
const IN_BUILT_COPY = /\/unfinished-[^/]+\/entry\/(.+)$/;
const DEBIAN_BUILD = /^.*\bdebian\/build\/[^/]+\//;
const KERNEL_HEADER = /(^|\/)include\/(linux|asm|asm-generic|net|scsi|drm|sound|uapi|vdso)\//;
const LINES_AROUND = 2;

/** Finds the source line of a place in the guest's code, where the host has debug information for it. */
export class SourceFinder {
  private readonly found = new Map<string, Promise<SourcePlace | undefined>>();

  /** @param addressOf looks up a function of the kernel itself */
  constructor(
    private readonly image: Image,
    private readonly addressOf: (name: string) => bigint | undefined,
  ) {}

  locate(place: string): Promise<SourcePlace | undefined> {
    const found = this.found.get(place) ?? this.find(place);
    this.found.set(place, found);
    return found;
  }

  private async find(place: string): Promise<SourcePlace | undefined> {
    const [, name, offset] = PLACE.exec(place) ?? [];
    if (!name || !offset || !findTool('addr2line') || !findTool('objdump')) return undefined;
    const code = await this.codeOf(name);
    if (!code) return undefined;
    const lines = await linesAt({ ...code, address: code.address + BigInt(offset) });
    // `readl` and its kin are inlined from the kernel's headers, and the line that used them says more.
    const line = lines.find(({ file }) => !KERNEL_HEADER.test(file)) ?? lines.at(-1);
    if (!line) return undefined;
    const file = this.originalOf(normalize(line.file), code.file);
    return { ...line, file, excerpt: excerptOf(file, line.line) };
  }

  private async codeOf(name: string): Promise<CodePlace | undefined> {
    const { modules, driverModule } = this.image;
    const isDriver = (file: string): number => Number(moduleName(file) === driverModule);
    for (const module of modules.toSorted((a, b) => isDriver(b) - isDriver(a))) {
      const bytes = readBytes(module);
      const [match, ...namesakes] = functionsOf(bytes).filter((each) => each.name === name);
      if (!match) continue;
      if (namesakes.length > 0) return undefined;
      const hasDwarf = sectionsOf(bytes).some((section) => section.name === '.debug_line');
      const file = hasDwarf ? module : this.debugCopyOf(module);
      return file === undefined ? undefined : { file, section: match.section, address: BigInt(match.offset) };
    }
    const address = this.addressOf(name);
    const file = address === undefined ? undefined : this.vmlinux();
    return address === undefined || file === undefined ? undefined : { file, address };
  }

  private debugCopyOf(module: string): string | undefined {
    const { debugFiles, kernel } = this.image;
    if (!debugFiles || !kernel.moduleDir) return undefined;
    const file = join(debugFiles, relative(kernel.moduleDir, originOf(module))).replace(/\.ko\.\w+$/, '.ko');
    return kindOfPath(file) === 'file' ? file : undefined;
  }

  /** Debian's, or the user's image itself, or that of the tree that built it. */
  private vmlinux(): string | undefined {
    const { debugFiles, settings } = this.image;
    const { kernel } = settings;
    if (!kernel) return debugFiles && join(debugFiles, 'vmlinux');
    if (isElf(readBytes(kernel.image))) return kernel.image;
    const trees = [join(dirname(kernel.image), '../../..'), join(kernel.moduleDir ?? kernel.image, 'build')];
    return trees.map((tree) => join(tree, 'vmlinux')).find((file) => kindOfPath(file) === 'file');
  }

  /** Of the user's directories, the one whose file was compiled. */
  private originalOf(compiled: string, module: string): string {
    const [, name] = IN_BUILT_COPY.exec(compiled) ?? [];
    if (name === undefined) return compiled.replace(DEBIAN_BUILD, '');
    const copy = join(module.replace(/(.*\/module-[\da-f]+)\/.*/, '$1'), name);
    if (kindOfPath(copy) !== 'file') return name;
    const originals = this.image.settings.modules
      .filter(isAbsolute)
      .map((directory) => join(directory, name));
    return (
      originals.find((file) => kindOfPath(file) === 'file' && readBytes(file).equals(readBytes(copy))) ?? copy
    );
  }
}

function excerptOf(file: string, line: number): SourcePlace['excerpt'] {
  if (!isAbsolute(file) || kindOfPath(file) !== 'file') return undefined;
  const firstLine = Math.max(line - LINES_AROUND, 1);
  const lines = decodeText(readBytes(file)).split(/\r?\n/);
  return line <= lines.length
    ? { firstLine, lines: lines.slice(firstLine - 1, line + LINES_AROUND) }
    : undefined;
}
