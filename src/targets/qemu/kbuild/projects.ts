import { lstatSync, readFileSync } from 'node:fs';
import { basename, join, relative, resolve } from 'node:path';
import { InputError } from '../../../support/errors.js';
import { kindOfPath } from '../../../support/files.js';
import { cacheDirectory } from '../host/cache.js';
import {
  BUILD_FILE,
  isKernelTree,
  kbuildFileIn,
  kernelTreeAbove,
  makefileIn,
  namesIn,
  objectsOf,
  readMakefile,
  rulesOf,
} from './makefiles.js';

/** One way to build a directory. Its commands are for bash, and run there. */
export interface Recipe {
  readonly directory: string;
  /** For the user. */
  readonly name: string;
  readonly command: string;
  /** Runs once, on a new copy. */
  readonly prepare?: string | undefined;
  /** Runs first, on a new copy of a tree that its user has built. */
  readonly clean?: string | undefined;
}

/** A directory that says how to build modules. Its recipes are in order of preference. */
interface Project {
  readonly directory: string;
  readonly recipes: readonly Recipe[];
}

export const KBUILD = 'make -C "$KDIR" M="$PWD"';
const CALLS_KBUILD = /\S[ \t]+(M|SUBDIRS|KBUILD_EXTMOD)=\S*[$`/]/;
const BUILDING_GOAL = /^(all|default|modules?|build|driver)$/;
const OTHER_GOAL = /clean|install|load|help/;
const REGISTERS_DRIVER = /\b(pci_register_driver|module_\w*pci_driver\w*)\s*\(/;
const DEEPEST = 6;

/**
 * The ways to build the modules of a repository, or of any directory of one.
 * @param module picks among several projects. Without it they must hold only one PCI driver.
 */
export function recipesFor(root: string, module: string | undefined): readonly Recipe[] {
  const refuse = (problem: string): InputError => InputError.at(root, undefined, problem);
  if (isKernelTree(root)) throw refuse("it is a whole kernel: name the driver's own folder in it");
  const projects = projectsIn(root, 0);
  const [first, second] = projects.length > 1 ? likeliest(projects, module) : projects;
  if (first && !second) return first.recipes;
  if (projects.length === 0) {
    throw refuse(
      'nothing in it builds a module: add a Kbuild file that sets obj-m, or give the command with --build',
    );
  }
  const places = projects.map(({ directory }) => relative(root, directory)).join(', ');
  throw refuse(`it has several projects (${places}): name one of those folders, or the module with -n`);
}

/** The project of a repository that exports a symbol, where it has several. */
export function exporterOf(root: string, symbol: string): string | undefined {
  const projects = projectsIn(root, 0);
  const pattern = new RegExp(`\\bEXPORT_SYMBOL\\w*\\(\\s*${symbol}\\b`);
  const exports = (file: string): boolean => pattern.test(readFileSync(file, 'latin1'));
  return projects.length > 1
    ? projects.find(({ directory }) => someFile(directory, /\.c$/, exports))?.directory
    : undefined;
}

function likeliest(projects: readonly Project[], module: string | undefined): readonly Project[] {
  const name = module?.replace(/\W/g, '\\$&').replaceAll('_', '[-_]');
  const mentions = (pattern: string) => (directory: string) =>
    name !== undefined &&
    someFile(directory, BUILD_FILE, (file) => new RegExp(pattern, 'm').test(readMakefile(file)));
  const tests = [
    mentions(`[\\s="/]${name}(\\.k?o\\b|-(objs|y)\\b)|=\\s*"?${name}"?\\s*$`),
    (directory: string) => basename(directory).replaceAll('-', '_') === module,
    (directory: string) =>
      someFile(directory, /\.c$/, (file) => REGISTERS_DRIVER.test(readFileSync(file, 'latin1'))),
  ];
  return tests.reduce((left, test) => {
    const passing = left.length > 1 ? left.filter(({ directory }) => test(directory)) : left;
    return passing.length > 0 ? passing : left;
  }, projects);
}

/** The topmost ones. */
function projectsIn(directory: string, depth: number): Project[] {
  const recipes = ownRecipes(directory);
  if (objectsOf(kbuildFileIn(directory)).length > 0 || kindOfPath(join(directory, 'Kbuild'))) {
    return [
      { directory, recipes: [...recipes, { directory, name: 'Kbuild', command: `${KBUILD} modules` }] },
    ];
  }
  const below = depth < DEEPEST ? foldersOf(directory).flatMap((each) => projectsIn(each, depth + 1)) : [];
  const callsKbuild = namesIn(directory).some(
    (name) => BUILD_FILE.test(name) && CALLS_KBUILD.test(readMakefile(join(directory, name))),
  );
  const hasCommand = /^\s*MAKE(\[0\])?=/m.test(readMakefile(join(directory, 'dkms.conf')));
  const isProject =
    (callsKbuild && makefileIn(directory)) ||
    (hasCommand && (depth === 0 || below.length > 0)) ||
    leadsTo(directory, below, depth === 0);
  if (isProject && recipes.length > 0)
    return [{ directory, recipes: [...recipes, ...(below.length === 1 ? (below[0]?.recipes ?? []) : [])] }];
  // Its objects may be named in a file that it includes.
  if (below.length === 0 && depth === 0 && kbuildFileIn(directory))
    return [
      { directory, recipes: [...recipes, { directory, name: 'Kbuild', command: `${KBUILD} modules` }] },
    ];
  return below;
}

function ownRecipes(directory: string): Recipe[] {
  const recipes: Recipe[] = [];
  const dkms = readMakefile(join(directory, 'dkms.conf'));
  // With no command of its own it means plain Kbuild, which a Makefile's own rules know better.
  if (/^\s*(MAKE|PATCH|PRE_BUILD)\b.*=/m.test(dkms)) {
    const prepare = /^\s*(PATCH|PRE_BUILD)\b/m.test(dkms) ? 'dkms-build prepare' : undefined;
    recipes.push({
      directory,
      name: 'dkms.conf',
      command: 'dkms-build make',
      prepare,
      clean: 'dkms-build clean',
    });
  }
  const makefile = makefileIn(directory);
  const rules = rulesOf(makefile);
  const targets = rules.flatMap((rule) => rule.targets);
  const hasRules = CALLS_KBUILD.test(makefile) || targets.some((target) => BUILDING_GOAL.test(target));
  if (!hasRules || (kernelTreeAbove(directory) && !CALLS_KBUILD.test(makefile))) return recipes;
  const clean = targets.includes('clean') ? 'make clean' : undefined;
  for (const goals of goalsOf(makefile)) {
    const command = ['make', ...goals].join(' ');
    recipes.push({ directory, name: command, command, clean });
  }
  return recipes;
}

/** The default goal, less any part of it that installs or loads. After it, the first goal whose name says "build". */
function goalsOf(makefile: string): string[][] {
  const rules = rulesOf(makefile);
  const goal = /^\.DEFAULT_GOAL\s*:?=\s*(\S+)/m.exec(makefile)?.[1] ?? rules[0]?.targets[0] ?? '';
  const needs = rules.filter(({ targets }) => targets.includes(goal)).flatMap((rule) => rule.needs);
  const isOther = (target: string): boolean => OTHER_GOAL.test(target) && !target.includes('.');
  const wanted = needs.filter((need) => !isOther(need));
  const named = rules.flatMap(({ targets }) => targets).find((each) => BUILDING_GOAL.test(each));
  const second = named && named !== goal ? [[named]] : [];
  if (isOther(goal)) return second;
  if (wanted.length === needs.length) return [[], ...second];
  return wanted.length > 0 && wanted.every((need) => /^[\w./-]+$/.test(need)) ? [wanted] : second;
}

/** Whether a directory's Makefile may hand over to a project below it. The top of a repository often builds other things. */
function leadsTo(directory: string, below: readonly Project[], isTop: boolean): boolean {
  const rules = rulesOf(makefileIn(directory));
  const goals = new Set(rules[0]?.targets);
  let recipes = '';
  for (const goal of goals) {
    for (const { needs, recipe } of rules.filter(({ targets }) => targets.includes(goal))) {
      recipes += `${recipe}\n`;
      for (const need of needs) goals.add(need);
    }
  }
  const places = [...recipes.matchAll(/(?:\s-C\s*|\bcd\s+)(\S+?);?(?=\s)/g)].map(([, place = '']) => place);
  // A script may do it.
  if (places.length === 0) return isTop && below.length === 1;
  return places.some((place) =>
    below.some(
      (project) => place.includes('$') || `${project.directory}/`.startsWith(`${resolve(directory, place)}/`),
    ),
  );
}

function foldersOf(directory: string): string[] {
  return namesIn(directory)
    .filter((name) => !name.startsWith('.'))
    .map((name) => join(directory, name))
    .filter((path) => lstatSync(path).isDirectory() && path !== cacheDirectory() && !isKernelTree(path));
}

function someFile(directory: string, names: RegExp, test: (file: string) => boolean): boolean {
  const files = namesIn(directory)
    .filter((name) => names.test(name))
    .map((name) => join(directory, name));
  return (
    files.some((file) => kindOfPath(file) === 'file' && test(file)) ||
    foldersOf(directory).some((folder) => someFile(folder, names, test))
  );
}
