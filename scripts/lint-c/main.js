// Compiles C with warnings as errors, and holds it to clang-format and clang-tidy.
// `main.js [--write] [FILE...]`: with no file, all that exempt.txt does not list. `--write` formats them first.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { kernelFlags } from './kernel-flags.js';

const HERE = dirname(fileURLToPath(import.meta.url));
const ROOT = join(HERE, '../..');
const GENERATED = /^(\.|node_modules$|dist$|out$)|\.mod\.c$/;
// QEMU's callbacks have parameters that nobody needs, and structures are filled in only as far as they matter.
const HOST_FLAGS = [
  ...['-O2', '-Wall', '-Wextra', '-Wshadow', '-Wstrict-prototypes', '-Werror'],
  ...['-Wno-unused-parameter', '-Wno-missing-field-initializers', `-I${ROOT}/native/tap`],
];

/** @param {string} directory @returns {string[]} */
function filesIn(directory) {
  return readdirSync(directory, { withFileTypes: true }).flatMap((entry) => {
    const path = join(directory, entry.name);
    if (GENERATED.test(entry.name)) return [];
    return entry.isDirectory() ? filesIn(path) : /\.[ch]$/.test(path) ? [path] : [];
  });
}

/** @returns {string[]} */
function newFiles() {
  const lines = readFileSync(join(HERE, 'exempt.txt'), 'utf8').match(/^[^#\n].*/gm) ?? [];
  const exempt = lines.map((line) => join(ROOT, line));
  for (const path of exempt.filter((each) => !existsSync(each)))
    complain(`exempt.txt lists ${path}, which is gone`);
  return filesIn(ROOT).filter((path) => !exempt.includes(path));
}

/** Whether it includes the kernel's own headers, itself or by way of another file. @param {string} path @returns {boolean} */
function isOfModule(path, seen = new Set([path])) {
  const text = readFileSync(path, 'utf8');
  if (/^#include <linux\/(module|kernel|pci|device|io|delay)\.h>|^MODULE_LICENSE/m.test(text)) return true;
  const included = (text.match(/(?<=^#include ")[^"]+/gm) ?? []).map((name) => join(dirname(path), name));
  return included.some((each) => existsSync(each) && !seen.has(each) && isOfModule(each, seen.add(each)));
}

/** @param {string} message */
function complain(message) {
  console.error(message);
  process.exitCode = 1;
}

/** @param {string} program @param {string[]} args */
function run(program, args) {
  const { error, status, stdout, stderr } = spawnSync(program, args, {
    encoding: 'utf8',
    maxBuffer: 1 << 26,
  });
  if (error) complain(`cannot run ${program}: install it, as .ci/run does (${error.message})`);
  else if (status !== 0) complain(`${stdout}${stderr}${program} failed`);
}

/** @param {string[]} files @param {string} style */
function format(files, style) {
  const action = values.write ? ['-i'] : ['--dry-run', '--Werror'];
  if (files.length) run('clang-format', [`--style=file:${style}`, ...action, ...files]);
}

/** Some warnings come only from the optimiser, so this goes further than the syntax. @param {string} file @param {string[]} flags */
function compile(file, flags) {
  const source = file.endsWith('.h') ? ['-include', file, '-xc', '/dev/null'] : [file];
  run('cc', [...flags, '-S', '-o', '/dev/null', ...source]);
}

/** @param {string[]} files @param {string[]} flags */
function tidy(files, flags) {
  if (files.length)
    run('clang-tidy', ['--quiet', `--config-file=${ROOT}/.clang-tidy`, ...files, '--', ...flags]);
}

const { values, positionals } = parseArgs({
  options: { write: { type: 'boolean' } },
  allowPositionals: true,
});
const files = positionals.length ? positionals.map((name) => resolve(name)) : newFiles();
const ofModules = files.filter((path) => isOfModule(path));
const ofPrograms = files.filter((path) => !ofModules.includes(path));

format(ofPrograms, join(ROOT, '.clang-format'));
for (const file of ofPrograms) compile(file, HOST_FLAGS);
tidy(ofPrograms, HOST_FLAGS);

format(ofModules, join(HERE, 'kernel.clang-format'));
// A module's header may rely on what its includer defines, so it is compiled only as part of that.
const modules = ofModules.filter((path) => path.endsWith('.c'));
if (modules.length) {
  const flags = await kernelFlags();
  for (const file of modules) compile(file, flags);
  // The drivers among the tests' fixtures have defects on purpose.
  tidy(
    modules.filter((path) => !path.includes('/fixtures/')),
    flags,
  );
}
console.log(`Checked ${files.length} C files.`);
