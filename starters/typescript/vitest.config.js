import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    testTimeout: 30_000,
    hookTimeout: 30_000,
    // fhirhook is linked, not copied, so vitest would otherwise compile it as part of this project.
    server: { deps: { external: [/\/dist\//] } },
  },
});
