import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { packagePath } from '../support/programs.js';
import { moduleName } from '../targets/qemu/index.js';
import type { TargetKeys } from './target-file.js';

/** Ordinary target files, each named after its driver. */
export function catalogueFiles(): string[] {
  const folder = packagePath('catalogue');
  return readdirSync(folder).flatMap((name) => (name.endsWith('.json') ? join(folder, name) : []));
}

/** The device that we know for a driver, if we know one. */
export function catalogueEntry(driver: string): TargetKeys | undefined {
  const file = catalogueFiles().find(
    (each) => moduleName(each.replace(/\.json$/, '')) === moduleName(driver),
  );
  if (!file) return undefined;
  const { device, modules, ...keys }: TargetKeys = JSON.parse(readFileSync(file, 'utf8'));
  const anchor = (path: string): string => resolve(dirname(file), path);
  return {
    ...keys,
    device:
      typeof device === 'string'
        ? device
        : { ...device, model: typeof device.model === 'string' ? anchor(device.model) : undefined },
    modules: modules?.map((entry) => (entry.includes('/') ? anchor(entry) : entry)),
  };
}
