import { defineConfig } from 'vitest/config';

const POSTGRES_ONLY = 'test/store/postgres/*.test.ts';

/** These name their store through test/support/store.ts, and run on both. */
const ON_BOTH = [
  'test/{repository,operations,http,routes,auth,bulk}/*.test.ts',
  'test/search/{catalog,values,references,differential}.test.ts',
];

export default defineConfig({
  test: {
    testTimeout: 90_000,
    hookTimeout: 90_000,
    // Tests spend a third of their time waiting, so three keep two cores busy.
    maxWorkers: 3,
    // Tests run the built package as Node loads it, so they see the same modules that users do.
    server: { deps: { external: [/\/dist\//] } },
    projects: [
      {
        extends: true,
        test: { name: 'lmdb', include: ['test/**/*.test.ts'], exclude: [POSTGRES_ONLY] },
      },
      {
        extends: true,
        test: {
          name: 'postgres',
          include: [POSTGRES_ONLY, ...ON_BOTH],
          // It runs only if a test of this project is about to.
          globalSetup: 'test/support/start-postgres.ts',
        },
      },
    ],
  },
});
