import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { tempDirectory } from '../support/temp.js';
import { compileParts, lacksCompiler, partOf, run, symbolsOf, TAP, tapFiles } from './support.js';

/** A folder may use only itself and those before it. */
const FOLDERS = [
  'base',
  'qemu',
  'link',
  'translator',
  'kernel',
  'flow',
  'pci',
  'stand-in',
  'snapshot',
  'control',
];

/** What only some folders may call in QEMU. */
const RESERVED = [
  [/^qemu_plugin_/, ['translator']],
  [/^(pci|msix?)_/, ['pci', 'stand-in', 'snapshot', 'control']],
  [/^x86_cpu_/, ['kernel']],
  [/^vmstate_|^qemu_(save|load)_device_state/, ['snapshot']],
];

const files = tapFiles(/\.[ch]$/);
const textOf = (file) => readFileSync(join(TAP, file), 'utf8');
const includes = files.flatMap((file) =>
  (textOf(file).match(/(?<=^\s*#\s*include\s*")[^"]+/gm) ?? []).map((header) => [file, header]),
);
const includeEdges = includes.map((pair) => pair.map(partOf));

/** Each edge is `[user, used, ...why]`. */
const upward = (edges) =>
  edges.filter(([user, used]) => FOLDERS.indexOf(dirname(used)) > FOLDERS.indexOf(dirname(user)));

/** The parts of one circle, in order, if there is any. */
function circleIn(edges) {
  const finished = new Set();
  const visit = (part, path) => {
    if (path.includes(part)) return [...path.slice(path.indexOf(part)), part];
    if (finished.has(part)) return undefined;
    for (const [user, used] of edges) {
      const circle = user === part && used !== part && visit(used, [...path, part]);
      if (circle) return circle;
    }
    finished.add(part);
  };
  return edges.map(([user]) => visit(user, [])).find(Boolean);
}

test('a circle is found, and two ways to one part are none', () => {
  const diamond = ['ab', 'ac', 'bd', 'cd', 'dd'].map((edge) => [...edge]);
  expect(circleIn(diamond)).toBeUndefined();
  expect(circleIn([...diamond, ['d', 'c']])).toEqual(['d', 'c', 'd']);
});

test('every file of the tap is in one of its folders', () => {
  expect(new Set(files.map(dirname))).toEqual(new Set(FOLDERS));
});

test('headers are included by their whole path, and none from a folder above', () => {
  expect(includes.filter(([, header]) => !files.includes(header) || !header.endsWith('.h'))).toEqual([]);
  expect(upward(includeEdges)).toEqual([]);
});

describe.skipIf(lacksCompiler)("the tap's objects", () => {
  let [objects, parts, symbolEdges] = [new Map(), [], []];

  beforeAll(() => {
    // Unoptimised, so that no use disappears.
    objects = compileParts(['-fPIC', '-fvisibility=hidden', '-Werror=implicit-function-declaration']);
    parts = [...objects].map(([part, object]) => ({ part, ...symbolsOf(object) }));
    const homes = new Map(parts.flatMap(({ part, defined }) => defined.map((name) => [name, part])));
    symbolEdges = parts.flatMap(({ part, needed, optional }) =>
      [...needed, ...optional].filter((name) => homes.has(name)).map((name) => [part, homes.get(name), name]),
    );
  });

  test('use nothing from a folder above', () => {
    expect(symbolEdges).toContainEqual(['base/buffer', 'base/basics', 'fail']);
    expect(upward(symbolEdges)).toEqual([]);
  });

  test('form no circle, by symbols and includes together', () => {
    expect(circleIn([...symbolEdges, ...includeEdges])?.join(' -> ')).toBeUndefined();
  });

  test("take a symbol only from its own part's header", () => {
    const isDeclared = ([, part, name]) =>
      files.includes(`${part}.h`) && new RegExp(`\\b${name}\\b`).test(textOf(`${part}.h`));
    expect(symbolEdges.filter((edge) => !isDeclared(edge))).toEqual([]);
  });

  test('touch only what their folder may of QEMU', () => {
    for (const [pattern, folders] of RESERVED) {
      const users = parts.filter(({ needed, optional }) =>
        [...needed, ...optional].some(
          (name) => pattern.test(name) && !symbolEdges.some((edge) => edge[2] === name),
        ),
      );
      expect(users, String(pattern)).not.toEqual([]);
      expect(users.map(({ part }) => part).filter((part) => !folders.includes(dirname(part)))).toEqual([]);
    }
  });

  test('of base/ link without QEMU', () => {
    const base = [...objects].filter(([part]) => dirname(part) === 'base').map(([, object]) => object);
    expect(() => run('cc', ['-shared', '-Wl,-z,defs', '-o', '/dev/null', ...base])).not.toThrow();
  });

  // The tap is preloaded, so any other name could take the place of one of QEMU's.
  test('export only what QEMU looks for', () => {
    const library = join(tempDirectory(), 'tap.so');
    run('cc', ['-shared', '-o', library, ...objects.values()]);
    const exported = run('nm', ['-DP', '--defined-only', library]).match(/^[a-z]\w*/gm);
    expect(exported).toEqual(['malloc_trim', 'qemu_plugin_install', 'qemu_plugin_version']);
  });
});
