import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { masterOf, User } from '../support/commands.js';
import { blocksOf, expectShown } from '../support/docs.js';
import { lacks, lacksPrograms } from '../support/needs.js';
import { lacksQemu } from '../targets/qemu/support.js';

const CONSUMER = `import { DDI_SUCCESS, type Driver, findingsOf, generate, record, runSuite, thDefine, thDown, thExec, thManage } from 'th-harness';
import { ddi_get32 } from 'th-harness/ddi';

const attach: Driver['attach'] = () => DDI_SUCCESS;
// @ts-expect-error a register is read through a handle
const misuse = () => ddi_get32(0, 0);
const suite = await runSuite(await generate(await record({ name: 'foo_naive', instance: 0 }), { access: ['intr'] }));
console.log(findingsOf(suite).map(({ verdict }) => verdict).join(), typeof attach, typeof misuse);

let isDefined = false;
const errdef = thDefine(['-n', 'foo', '-a', 'intr'], { onStatus: () => { isDefined = true; } });
while (!isDefined) await thManage(['foo', '0', 'broadcast']);
await thManage(['foo', '0', 'start']);
await thExec(['-n', 'foo', '-i', '0', 'traffic']);
console.log((await errdef).stdout);
await thDown();
`;

/** A stranger has none of this checkout on their path, nor the settings that npm hands its scripts. */
function stranger() {
  const user = new User({ NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS });
  const outside = user.env.PATH.split(delimiter).filter((place) => !place.startsWith(packagePath('')));
  const own = Object.entries(user.env).filter(([name]) => !/^npm_|^INIT_CWD$/.test(name));
  user.env = { ...Object.fromEntries(own), PATH: outside.join(delimiter), npm_config_prefer_offline: 'true' };
  return user;
}

async function expectWorks(user, bin, root) {
  user.env.PATH = `${bin}${delimiter}${user.env.PATH}`;
  try {
    const directory = await user.ok(`th_define -n foo -i 0 -a intr -e ${root}/samples/foo-fixup.ksh`);
    expect(await user.ok([masterOf(directory)])).toContain('3 subtests, no findings');
    expect(await user.ok(['th', 'report', directory, '--format', 'html'])).toContain('</html>');
    expect(await user.ok('th_manage se 1 getstate')).toContain('online');
  } finally {
    await user.run('th down');
  }
}

describe.skipIf(lacksPrograms('git') || lacks('a git checkout', existsSync(packagePath('.git'))))(
  'from the last commit',
  () => {
    const maker = stranger();
    const clone = maker.path('clone');
    let demo = '';

    beforeAll(async () => {
      await maker.ok(['git', 'clone', '--quiet', packagePath(''), clone]);
      demo = await maker.ok('npm start', { cwd: clone });
    });

    test('npm start sets itself up, prints what the README shows, and leaves the clone clean', async () => {
      expectShown(demo, blocksOf('README.md').find(({ text }) => text.startsWith('foo.test.')).text);
      expect(readdirSync(join(clone, 'out')).filter((name) => name.includes('.test.'))).toHaveLength(3);
      expect(await maker.ok('git status --porcelain', { cwd: clone })).toBe('');
    });

    describe('the tarball', () => {
      const user = stranger();
      const root = user.path('usr/lib/node_modules/th-harness');

      beforeAll(async () => {
        await maker.ok(['npm', 'pack', '--pack-destination', user.cwd], { cwd: clone });
        const [tarball] = readdirSync(user.cwd);
        await user.ok(['npm', 'install', '--global', '--prefix', user.path('usr'), `./${tarball}`]);
      });

      test('installs the commands, the samples and the man pages', async () => {
        await expectWorks(user, user.path('usr/bin'), root);
        expect(readdirSync(join(root, 'man'))).toEqual(['th.1', 'th_define.1', 'th_manage.1']);
      });

      test.skipIf(lacksQemu)('finds the panic in Linux from the sample trace', async () => {
        const [th, samples] = [user.path('usr/bin/th'), join(root, 'samples')];
        const selection = `${samples}/traces/8139cp.csv -p bits -a dma_r -r 0 -l 0 4`;
        const machine = `--target ${samples}/linux/8139cp.json -e ${samples}/linux/net-fixup.sh`;
        const directory = await user.ok(`${th} generate ${selection} ${machine}`);
        expect((await user.run([th, 'run', directory])).stdout).toContain('kernel panic in cp_rx_poll');
      });
    });

    test('a git URL installs the commands and the typed library', async () => {
      const user = stranger();
      user.write('package.json', '{ "type": "module" }');
      await user.ok(['npm', 'install', `git+file://${clone}`]);
      await expectWorks(user, user.path('node_modules/.bin'), user.path('node_modules/th-harness'));

      user.write('consumer.ts', CONSUMER);
      const types = ['--typeRoots', packagePath('node_modules/@types'), '--types', 'node'];
      await user.ok([
        packagePath('node_modules/.bin/tsc'),
        '--strict',
        '--module',
        'nodenext',
        '--target',
        'es2023',
        ...types,
        'consumer.ts',
      ]);
      expect(await user.ok('node consumer.js')).toMatch(
        /^jabber function function\n.*an interrupt went missing/s,
      );
    });
  },
);
