import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../src/support/programs.js';

// The table of layers in the docs is the rule itself.
const page = readFileSync(packagePath('docs/internals/architecture.md'), 'utf8');
const layers = page
  .split('## Layers')[1]
  .split('\n#')[0]
  .match(/(?<=^\| `)\w+(?=\/`)/gm);

const files = readdirSync(packagePath('src'), { recursive: true }).filter((name) => /\/.*\.ts$/.test(name));
const imports = files.flatMap((file) =>
  (readFileSync(packagePath(`src/${file}`), 'utf8').match(/(?<=(from |import\()')\.[^']+/g) ?? []).map(
    (name) => [file, join(dirname(file), name)],
  ),
);
const layerOf = (file) => layers.indexOf(file.split('/')[0]);

test('every folder of src/ is a layer', () => {
  expect(new Set(files.map((file) => file.split('/')[0]))).toEqual(new Set(layers));
});

test('a layer imports only those below it', () => {
  // The simulator hands the DDI to the drivers that it loads.
  const upward = imports.filter(
    ([file, imported]) => layerOf(imported) < layerOf(file) && imported !== 'ddi.js',
  );
  expect(upward).toEqual([]);
});

test('from outside, a target is reached only through its kind or its face', () => {
  const targetOf = (file) => /^targets\/(\w+)\//.exec(file)?.[1];
  const reaching = imports.filter(
    ([file, imported]) => targetOf(imported) && targetOf(imported) !== targetOf(file),
  );
  const isAllowed = ([file, imported]) =>
    imported.endsWith(file === 'targets/kinds.ts' ? '/kind.js' : `targets/${targetOf(imported)}/index.js`);
  expect(reaching.length).toBeGreaterThan(0);
  expect(reaching.filter((each) => !isAllowed(each))).toEqual([]);
});

describe('in the QEMU target', () => {
  const folders = page
    .split('### The QEMU target')[1]
    .split('\n#')[0]
    .match(/(?<=^\| `)[\w-]+(?=\/`)/gm);
  const folderOf = (file) => /^targets\/qemu\/([\w-]+)\//.exec(file)?.[1];
  // The files at its top stand above all its folders.
  const rankOf = (file) => folders.indexOf(folderOf(file));

  test('every folder is in the table', () => {
    expect(new Set(files.flatMap((file) => folderOf(file) ?? []))).toEqual(new Set(folders));
  });

  test('a folder imports only those below it', () => {
    const inside = imports.filter((pair) => pair.every((file) => file.startsWith('targets/qemu/')));
    expect(inside.filter(([file, imported]) => rankOf(imported) < rankOf(file))).toEqual([]);
  });
});
