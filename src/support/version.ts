import { readFileSync } from 'node:fs';
import { packagePath } from './programs.js';

let version: string | undefined;

export function productVersion(): string {
  version ??= String(JSON.parse(readFileSync(packagePath('package.json'), 'utf8')).version);
  return version;
}
