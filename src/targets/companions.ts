// The files that a fixup names on a `th-files` line. They are part of it wherever it runs.
import { dirname, resolve } from 'node:path';

const COMPANIONS = /(?<=^# th-files:).*/m;

export function companionsOf(script: string, text: string): string[] {
  const names = COMPANIONS.exec(text)?.[0].match(/\S+/g) ?? [];
  return names.map((name) => resolve(dirname(script), name));
}
