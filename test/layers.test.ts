import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../src/support/programs.js';

// The table of layers in the docs is the rule itself.
const page = readFileSync(packagePath('docs/architecture.md'), 'utf8');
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

test('only kinds.ts reaches into the folder of a target from outside', () => {
  const isInside = (file) => /^targets\/\w+\//.test(file) || /^(check|demo)\//.test(file);
  const reaching = imports.filter(([file, imported]) => !isInside(file) && /^targets\/\w+\//.test(imported));
  expect(new Set(reaching.map(([file]) => file))).toEqual(new Set(['targets/kinds.ts']));
});
