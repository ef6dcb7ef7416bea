// An Nx plugin that gives every project the targets `build`, `test`, `lint` and `typecheck`. A new project thus needs
// only a name and a tag in its project.json. The named inputs are in nx.json.
const fs = require('node:fs');
const path = require('node:path');
const { outputsOf } = require('./bundles');

const inWorkspace = (...files) => files.map((file) => `{workspaceRoot}/${file}`);

function targetsOf(project, files) {
  const has = (pattern) => files.some((file) => pattern.test(file));
  const usesSharedServers = has(/\.(int|e2e)\.spec\.ts$/);
  const task = (name) => `node tools/run.js ${name} ${project}`;
  return {
    build: {
      command: task('build-project'),
      dependsOn: ['^build'],
      cache: true,
      inputs: ['production', '^production', 'buildTools'],
      outputs: inWorkspace(...outputsOf(project)),
    },
    test: {
      command: `node tools/run.js test-project --roots=${project} --passWithNoTests`,
      // Tests load sources, but for the command that the system tests start and the code that starts the shared servers.
      dependsOn: [
        ...(has(/\.(e2e|solo)\.spec\.ts$/) ? ['^build'] : []),
        ...(usesSharedServers ? [{ projects: ['embedded-servers'], target: 'build' }] : []),
      ],
      // Each such run starts a Kafka broker of its own.
      parallelism: !has(/\.(int|e2e|solo)\.spec\.ts$/),
      cache: true,
      inputs: [
        ...['default', '^production', 'buildTools', 'otherTestInputs'],
        ...inWorkspace('jest.config.js', 'tools/jest-*.js'),
        ...(usesSharedServers ? inWorkspace('libs/embedded-servers/src/**/*') : []),
      ],
    },
    lint: {
      command: task('lint-project'),
      cache: true,
      inputs: [
        'default',
        '^production',
        ...inWorkspace('eslint.config.js', 'tools/no-import-cycles.js', 'tools/untranslated-text.js'),
      ],
    },
    typecheck: {
      command: task('typecheck-project'),
      cache: true,
      inputs: ['production', '^production', ...inWorkspace('tsconfig.json', 'tools/typecheck-project.js')],
    },
  };
}

exports.createNodes = [
  '{apps,libs,tests}/*/project.json',
  (projectFiles, _options, { workspaceRoot }) =>
    projectFiles.map((file) => {
      const project = path.posix.dirname(file);
      const sources = path.join(workspaceRoot, project, 'src');
      const files = fs.existsSync(sources) ? fs.readdirSync(sources, { recursive: true }) : [];
      return [file, { projects: { [project]: { targets: targetsOf(project, files) } } }];
    }),
];
