import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A file that ships with the package, by its path from the package's root. */
export function packagePath(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export function findProgram(name: string, searchPath: string = process.env.PATH ?? ''): string | undefined {
  const places = name.includes('/') ? [name] : searchPath.split(delimiter).map((place) => join(place, name));
  return places.find(isExecutable);
}

/** The shell for scripts: ksh, or bash on a machine without it. */
export function scriptShell(): string {
  const usual = (name: string): string | undefined => {
    const found = findProgram(name);
    return found && isExecutable(`/bin/${name}`) ? `/bin/${name}` : found;
  };
  return usual('ksh') ?? usual('bash') ?? '/bin/ksh';
}

/** A fixup command that works from any directory. One that is not on this host stays as it was typed. */
export function anchorCommand([name = '', ...args]: readonly string[]): string[] {
  const isLocal = name.includes('/') || (existsSync(name) && statSync(name).isFile());
  const file = isLocal ? name : findProgram(name);
  return [file === undefined ? name : resolve(file), ...args];
}
