import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const kernel = fileURLToPath(new URL('dist/kernel.cjs', import.meta.url));

export default defineConfig({
  // The kernel needs the index of skills that the build makes, so a skill's source is tested against the built one.
  resolve: { alias: [{ find: /^(#(core|kernel)\/.*|agent-apps)$/, replacement: kernel }] },
  test: {
    include: ['test/**/*.test.ts'],
    // This one has no short form, and so belongs to `npm run soak` alone.
    exclude: process.env.SOAK ? [] : ['test/skills/store/mixed-soak.test.ts'],
    setupFiles: ['test/support/setup.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Tests spend most of their time waiting for a child process.
    maxWorkers: '100%',
    // The built package is loaded by Node itself, as it is for users.
    server: { deps: { external: [/\/dist\//] } },
  },
});
