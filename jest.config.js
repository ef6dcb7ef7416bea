const { paths } = require('./tsconfig.base.json').compilerOptions;

const shared = {
  transform: { '\\.ts$': '@swc/jest' },
  roots: ['<rootDir>/apps', '<rootDir>/libs', '<rootDir>/tests'],
  moduleNameMapper: Object.fromEntries(
    Object.entries(paths).map(([name, [file]]) => [`^${name}$`, `<rootDir>/${file}`]),
  ),
};

module.exports = {
  testTimeout: 120_000,
  // More than the two cores of a small machine, because the system tests mostly wait.
  maxWorkers: 3,
  testSequencer: '<rootDir>/tools/jest-sequencer.js',
  projects: [
    // Pure logic, and code that starts whatever it needs by itself.
    { ...shared, displayName: 'unit', testMatch: ['**/*.unit.spec.ts', '**/*.solo.spec.ts'] },
    // These share one Kafka broker and one PostgreSQL server; each file has its own database and topic prefix.
    {
      ...shared,
      displayName: 'servers',
      testMatch: ['**/*.int.spec.ts', '**/*.e2e.spec.ts'],
      globalSetup: '<rootDir>/tools/jest-start-servers.js',
      globalTeardown: '<rootDir>/tools/jest-stop-servers.js',
    },
  ],
};
