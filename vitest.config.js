import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    // Most tests wait on other processes, so even two cores take two at a time.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    // No test measures speed. These only end a test that is stuck.
    testTimeout: 240_000,
    hookTimeout: 240_000,
  },
});
