import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    // Most tests wait on other processes, so even two cores take three at a time.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    // No test measures speed. These only end a test that is stuck.
    testTimeout: 480_000,
    hookTimeout: 480_000,
  },
});
