import { cpSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { User } from '../support/commands.js';
import { blocksOf, expectShown } from '../support/docs.js';
import { lacksPrograms } from '../support/needs.js';
import { lacksQemu } from '../targets/qemu/support.js';

test.skipIf(lacksQemu || lacksPrograms('make'))(
  'the guide finds the hang in edu, and its fix ends it',
  async () => {
    const user = new User();
    symlinkSync(packagePath('samples'), user.path('samples'));
    const blocks = blocksOf('docs/linux/driver-guide.md');
    for (const [index, { language, text }] of blocks.entries()) {
      if (language !== 'sh') continue;
      const { stdout, stderr } = await user.run(['sh', '-c', text]);
      expectShown(stdout + stderr, blocks[index + 1].text);
    }
  },
);

test.skipIf(lacksQemu || lacksPrograms('make'))(
  'the CI job passes on the known file that its page shows',
  async () => {
    const user = new User();
    cpSync(packagePath('samples/linux/edu'), user.path('driver'), { recursive: true });
    const [, known, job, shown] = blocksOf('docs/linux/ci.md');
    writeFileSync(user.path('known.txt'), known.text);
    // The time limit is the host's, so a slow one may stop before the known hang.
    expectShown(await user.ok(['sh', '-c', job.text.replace(/--time \d+/, '--time 3600')]), shown.text);
    expect(user.read('junit.xml')).toContain('<testcase');
  },
);
