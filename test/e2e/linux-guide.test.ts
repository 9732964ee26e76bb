import { symlinkSync } from 'node:fs';
import { test } from 'vitest';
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
    const blocks = blocksOf('docs/linux-driver-guide.md');
    for (const [index, { language, text }] of blocks.entries()) {
      if (language !== 'sh') continue;
      const { stdout, stderr } = await user.run(['sh', '-c', text]);
      expectShown(stdout + stderr, blocks[index + 1].text);
    }
  },
);
