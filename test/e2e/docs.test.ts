import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import * as ddi from '../../src/ddi.js';
import * as library from '../../src/index.js';
import { packagePath } from '../../src/support/programs.js';
import { User } from '../support/commands.js';
import { blocksOf, expectShown } from '../support/docs.js';
import { lacksPrograms } from '../support/needs.js';

const PAGES = [
  'README.md',
  ...readdirSync(packagePath('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(packagePath(page), 'utf8');

/** Follows a page as its reader would: saves each named `js` block, and runs each `sh` block in one shell. */
async function follow(page) {
  const user = User.forTest();
  user.env.HOME = user.cwd;
  symlinkSync(packagePath('samples'), user.path('samples'));
  mkdirSync(user.path('node_modules'));
  symlinkSync(packagePath(''), user.path('node_modules/th-harness'));

  const blocks = blocksOf(page);
  const steps = blocks.map(({ language, text }, index) => {
    const [, file] = (language === 'js' && /^\/\/ (\S+)\n/.exec(text)) || [];
    if (file) return `cat >${file} <<'SAVED'\n${text}SAVED`;
    return language === 'sh' ? `{\n${text}} >output.${index}` : '';
  });
  // Status 1 is a finding. Anything worse stops the reader.
  const guard = `trap 'status=$?; [ $status = 1 ] || exit $status' ERR`;
  await user.ok(['bash', '-c', [guard, ...steps, 'true'].join('\n')]);

  const shown = [...blocks.keys()].filter(
    (index) => blocks[index].language === 'sh' && blocks[index + 1]?.language === 'text',
  );
  expect(shown).not.toEqual([]);
  for (const index of shown) expectShown(user.read(`output.${index}`), blocks[index + 1].text);
}

describe('the commands work as shown in', () => {
  test.each([
    'README.md',
    'docs/workflow.md',
    'docs/policies.md',
    'docs/errdefs.md',
    'docs/simulator-guide.md',
    'docs/library.md',
  ])('%s', follow);
  test.skipIf(lacksPrograms('parallel'))('docs/campaigns.md', () => follow('docs/campaigns.md'));
});

test.each(PAGES)('the links in %s lead somewhere', (page) => {
  const anchors = (file) =>
    (readFileSync(file, 'utf8').match(/^#+ .*/gm) ?? []).map((line) =>
      line
        .replace(/^#+ |[^\w -]/g, '')
        .replaceAll(' ', '-')
        .toLowerCase(),
    );
  const broken = [...read(page).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]*))?\)/g)].filter(
    ([, path, anchor]) => {
      const file = path ? join(dirname(packagePath(page)), path) : packagePath(page);
      return !existsSync(file) || (anchor && !anchors(file).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('the README lists every page', () => {
  expect(PAGES.slice(1).filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});

test('every export is documented', () => {
  const text = read('docs/ddi.md') + read('docs/library.md');
  expect(
    Object.keys({ ...ddi, ...library }).filter((name) => !new RegExp(`\\b${name}\\b`).test(text)),
  ).toEqual([]);
});
