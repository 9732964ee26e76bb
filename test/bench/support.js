import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { packagePath } from '../../dist/support/programs.js';

/** Each Linux sample, and the stem of its fixup. */
export const WORKLOADS = {
  '8139cp': 'net',
  e1000: 'net',
  e1000e: 'net',
  'ne2k-pci': 'net',
  pcnet32: 'net',
  e100: 'net',
  virtio_net: 'net',
  ahci: 'disk',
  nvme: 'disk',
  edu: undefined,
  foo: 'foo',
};

export const THOROUGH = ['-p', 'unbiased', 'operators', 'stuck'];

/** The `th` of one checkout, at work in one directory. */
export class Th {
  constructor(cwd, root = packagePath('.')) {
    this.cwd = cwd;
    this.root = root;
  }

  /** Its output. A run may end with status 2, which its results then explain. */
  call(...args) {
    const options = { cwd: this.cwd, encoding: 'utf8', maxBuffer: 1 << 26 };
    const { status, stdout, stderr } = spawnSync(join(this.root, 'bin/th'), args, options);
    if (status !== 0 && status !== 1 && !stdout.includes('subtest'))
      throw new Error(`th ${args.join(' ')} failed\n${stderr}`);
    return stdout.trim();
  }

  /** Records a sample with its attach, and gives the name of the trace. */
  recordSample(driver) {
    const sample = (name) => join(this.root, 'samples/linux', name);
    const fixup = WORKLOADS[driver] ? ['-e', sample(`${WORKLOADS[driver]}-fixup.sh`)] : [];
    const trace = `${driver}.csv`;
    this.call(
      'record',
      '-n',
      driver,
      '--target',
      sample(`${driver}.json`),
      '--cover-attach',
      '--trace',
      trace,
      ...fixup,
    );
    return trace;
  }

  /** The results of a whole `th run`, and the seconds that it took. */
  run(directory, ...flags) {
    const start = performance.now();
    this.call('run', directory, '--quiet', ...flags);
    const seconds = (performance.now() - start) / 1000;
    const lines = readFileSync(resolve(this.cwd, directory, 'results.jsonl'), 'utf8').match(/.+/g) ?? [];
    return { results: lines.map((line) => JSON.parse(line)), seconds };
  }
}

export const RELEASES = ['fbb7088', '16482cd'];

/** The `th` of a commit of this repository. */
export function buildRelease(scratch, commit) {
  const root = join(scratch, commit);
  if (!existsSync(root)) {
    mkdirSync(join(root, 'work'), { recursive: true });
    const input = execFileSync('git', ['archive', commit], { cwd: packagePath('.'), maxBuffer: 1 << 28 });
    execFileSync('tar', ['-x'], { cwd: root, input });
    execFileSync('npm', ['run', 'setup'], { cwd: root, stdio: 'ignore' });
  }
  return new Th(join(root, 'work'), root);
}

export const nameOf = ({ verdict, title }) => (title ? `${verdict}: ${title}` : verdict);

/** A line for each subtest of `others` whose verdict or title is not the same in `results`. */
export function differences(results, others) {
  return others.flatMap((other) => {
    const same = results.find(({ script, subtest }) => script === other.script && subtest === other.subtest);
    return same && nameOf(same) === nameOf(other)
      ? []
      : `  ${other.errdef}: ${same && nameOf(same)} / ${nameOf(other)}`;
  });
}

export function tally(words) {
  const counts = new Map();
  for (const word of words) counts.set(word, (counts.get(word) ?? 0) + 1);
  return [...counts].map(([word, count]) => `${count} ${word}`).join(', ');
}
