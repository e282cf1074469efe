import { configDefaults, defineConfig } from 'vitest/config';

// Tests reach only loopback, and Node 20 takes longer to read a bundle of authorities than to start.
delete process.env.NODE_EXTRA_CA_CERTS;

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // All of this file is slow, and loading it only to skip it would take seconds.
    exclude: [
      ...configDefaults.exclude,
      ...(process.env.SLOW_TESTS ? [] : ['test/scrape/orchestrators.test.ts']),
    ],
    setupFiles: ['test/support/seed.ts'],
    // Many tests start real processes, and a cold Go build cache takes minutes on a small machine.
    testTimeout: 120_000,
    hookTimeout: 300_000,
    maxWorkers: 3,
  },
});
