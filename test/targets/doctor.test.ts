import { afterEach, expect, test, vi } from 'vitest';
import { doctor } from '../../src/index.js';
import { packagePath } from '../../src/support/programs.js';
import { tempDirectory } from '../support/temp.js';

afterEach(() => vi.unstubAllEnvs());

test('a host without QEMU is not ready for a QEMU target, and is told the cure', async () => {
  vi.stubEnv('PATH', tempDirectory());
  const { sections, isReady } = await doctor({ target: packagePath('catalogue/tulip.json') });
  const missing = sections.flatMap(({ checks }) => checks).filter(({ found }) => !found);
  expect(isReady).toBe(false);
  expect(missing).toContainEqual(expect.objectContaining({ cure: expect.stringContaining('qemu') }));
});
