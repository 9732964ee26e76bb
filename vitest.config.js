import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    // No test measures speed. These only end a test that is stuck.
    testTimeout: 240_000,
    hookTimeout: 240_000,
  },
});
