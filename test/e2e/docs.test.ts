import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { describe, expect, test } from 'vitest';
import * as ddi from '../../src/ddi.js';
import * as library from '../../src/index.js';
import { packagePath } from '../../src/support/programs.js';
import { User } from '../support/commands.js';
import { blocksOf, expectShown } from '../support/docs.js';
import { lacksPrograms } from '../support/needs.js';

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(packagePath('docs'), { recursive: true })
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
    'docs/reference/workflow.md',
    'docs/reference/policies.md',
    'docs/reference/errdefs.md',
    'docs/simulator/driver-guide.md',
    'docs/reference/library.md',
  ])('%s', follow);
  test.skipIf(lacksPrograms('parallel'))('docs/reference/campaigns.md', () =>
    follow('docs/reference/campaigns.md'),
  );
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

test('the index lists every page', () => {
  const index = read('docs/README.md');
  const others = PAGES.filter((page) => page !== 'docs/README.md');
  expect(others.filter((page) => !index.includes(`(${relative('docs', page)})`))).toEqual([]);
});

const filesIn = (folders) =>
  folders
    .flatMap((folder) =>
      readdirSync(packagePath(folder), { recursive: true }).map((name) => join(folder, name)),
    )
    .filter((file) => /\.(ts|js|hbs|[ch1])$/.test(file));

test('every page that the code or a man page names exists', () => {
  const named = filesIn(['src', 'man', 'templates', 'native', 'test/bench']).flatMap(
    (file) => read(file).match(/\bdocs\/[\w/-]+\.md/g) ?? [],
  );
  expect(named).not.toEqual([]);
  expect(named.filter((page) => !PAGES.includes(page))).toEqual([]);
});

test('the source has every message that the troubleshooting page explains', () => {
  const source = filesIn(['src', 'native']).map(read).join('\n');
  const cells = read('docs/troubleshooting.md').match(/^\| `[^|]+/gm);
  const phrases = cells.flatMap((cell) =>
    cell.match(/`[^`]+`/g).flatMap((each) => each.slice(1, -1).split('…')),
  );
  expect(phrases.filter((phrase) => !source.includes(phrase.trim()))).toEqual([]);
});

test('every export is documented', () => {
  const text = read('docs/simulator/ddi.md') + read('docs/reference/library.md');
  expect(
    Object.keys({ ...ddi, ...library }).filter((name) => !new RegExp(`\\b${name}\\b`).test(text)),
  ).toEqual([]);
});
