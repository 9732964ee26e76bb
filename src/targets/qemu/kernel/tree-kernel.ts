// A kernel that the user has built, and has not installed.
import { existsSync, mkdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { digest } from '../../../support/digest.js';
import { readText } from '../../../support/files.js';
import { cached } from '../host/cache.js';
import { runTool } from '../host/tools.js';
import { IMAGE_IN_TREE } from '../settings/settings.js';

/** depmod wants a release, and any will do. */
const RELEASE = '0.0';
const MODULE_DIR = `lib/modules/${RELEASE}`;

/** Links to the tree's modules, indexed as `make modules_install` would leave them. The tree is only read. */
export async function moduleDirOf(tree: string): Promise<string> {
  const listed = (name: string): string => (existsSync(join(tree, name)) ? readText(join(tree, name)) : '');
  // Since Linux 6.2 the list names objects.
  const modules = (listed('modules.order').match(/\S+(?=\.k?o$)/gm) ?? [])
    .map((stem) => `${stem}.ko`)
    .filter((file) => existsSync(join(tree, file)));
  const ages = [IMAGE_IN_TREE, ...modules].map((file) => [file, statSync(join(tree, file)).mtimeMs]);
  const root = await cached(`tree-${digest([tree, ages])}`, async (directory) => {
    const moduleDir = join(directory, MODULE_DIR);
    const links = [['build', ''], ...modules.map((file) => [`kernel/${file}`, file])] as const;
    for (const [link, target] of links) {
      mkdirSync(dirname(join(moduleDir, link)), { recursive: true });
      symlinkSync(join(tree, target), join(moduleDir, link));
    }
    writeFileSync(join(moduleDir, 'modules.order'), modules.map((file) => `kernel/${file}\n`).join(''));
    for (const name of ['modules.builtin', 'modules.builtin.modinfo'])
      writeFileSync(join(moduleDir, name), listed(name));
    await runTool(['depmod', '-b', directory, RELEASE], `cannot index the modules of ${tree}`);
  });
  return join(root, MODULE_DIR);
}
