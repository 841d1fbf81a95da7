import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 30_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    // Tests run the built package as Node loads it, so they see the same modules that users do.
    server: { deps: { external: [/\/dist\//] } },
  },
});
