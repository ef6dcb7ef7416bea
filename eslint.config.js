const js = require('@eslint/js');
const nx = require('@nx/eslint-plugin');
const globals = require('globals');
const typescript = require('typescript-eslint');
const noImportCycles = require('./tools/no-import-cycles');
const untranslatedText = require('./tools/untranslated-text');

const SERVICES = ['gateway', 'event-catalog', 'subscription', 'dispatcher', 'delivery-log'];
const LIBRARIES = ['layer:pure', 'layer:infrastructure'];
const SERVER_PACKAGES = ['@nestjs/*', '@grpc/*', 'fastify', 'kafkajs', 'kafkajs/*', 'pg', 'typeorm', 'undici'];
const IMPURE_GLOBALS = [
  'setTimeout',
  'setInterval',
  'setImmediate',
  'queueMicrotask',
  'performance',
  'process',
  'crypto',
  'fetch',
  'Promise',
];

/** `allow` names the imports that are exempt from the layers. */
const boundaries = (allow = []) => ({
  '@nx/enforce-module-boundaries': [
    'error',
    {
      allow,
      depConstraints: [
        { sourceTag: 'layer:pure', onlyDependOnLibsWithTags: ['layer:pure'], bannedExternalImports: SERVER_PACKAGES },
        { sourceTag: 'layer:infrastructure', onlyDependOnLibsWithTags: LIBRARIES },
        { sourceTag: 'layer:service', onlyDependOnLibsWithTags: LIBRARIES, bannedExternalImports: ['kafkajs'] },
        { sourceTag: 'layer:command', onlyDependOnLibsWithTags: LIBRARIES },
        // The web app knows the servers only by their HTTP APIs.
        {
          sourceTag: 'layer:browser',
          onlyDependOnLibsWithTags: ['runs:anywhere'],
          bannedExternalImports: SERVER_PACKAGES,
        },
        { sourceTag: 'layer:testing', onlyDependOnLibsWithTags: LIBRARIES },
        { sourceTag: 'layer:proof', onlyDependOnLibsWithTags: [...LIBRARIES, 'layer:testing'] },
      ],
    },
  ],
});

module.exports = typescript.config(
  { ignores: ['dist', '.nx', '.billhook', '.venv', 'coverage', 'libs/contracts/src/generated'] },
  js.configs.recommended,
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs', globals: globals.node } },
  {
    files: ['**/*.ts', '**/*.tsx'],
    extends: [typescript.configs.recommended],
    plugins: { '@nx': nx, billhook: { rules: { 'no-import-cycles': noImportCycles } } },
    rules: {
      ...boundaries(),
      'billhook/no-import-cycles': 'error',
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  // The core is replayed from a seed, so it may depend on nothing but its inputs.
  {
    files: ['libs/delivery-core/**/*.ts'],
    ignores: ['**/*.spec.ts'],
    rules: {
      'no-restricted-globals': ['error', ...IMPURE_GLOBALS],
      'no-restricted-properties': [
        'error',
        { object: 'Date', property: 'now' },
        { object: 'Math', property: 'random' },
      ],
      'no-restricted-syntax': [
        'error',
        'NewExpression[callee.name="Date"]',
        'AwaitExpression',
        ':function[async=true]',
      ],
      'no-restricted-imports': [
        'error',
        { patterns: ['node:*', '!node:assert'], paths: [{ name: '@billhook/domain', importNames: ['newId'] }] },
      ],
    },
  },
  {
    files: ['apps/dashboard/src/**/*.{ts,tsx}'],
    ignores: ['**/*.spec.ts', 'apps/dashboard/src/operator/**'],
    rules: { 'no-restricted-syntax': ['error', ...untranslatedText] },
  },
  // The command is the one place where the services meet in a process.
  { files: ['apps/cli/**/*.ts'], rules: boundaries(SERVICES.map((name) => `@billhook/${name}`)) },
  {
    files: ['**/*.spec.ts'],
    rules: { ...boundaries(['@billhook/testing']), '@typescript-eslint/explicit-module-boundary-types': 'off' },
  },
  // It holds the simulator's ports to the real ones, which no service or library exports.
  {
    files: ['tests/simulator/src/ports/conformance.int.spec.ts'],
    rules: boundaries([
      '@billhook/testing',
      ...[
        'apps/delivery-log/src/storage/(attempt-log|attempt-table|schema)',
        'apps/dispatcher/src/(backlog/backlog-reader|backlog/backlog-writer|deferred/deferred-store|storage/schema)',
        'apps/event-catalog/src/(feeds/event-reader|feeds/feeds|storage/entities|storage/schema)',
        'libs/kafka/src/offset-tracker',
      ].map((path) => `^(\\.\\./){4}${path}$`),
    ]),
  },
);
