// Checks the types of one project's files. `tsc` would also check every library that the project imports, again for
// each project that does.
const fs = require('node:fs');
const path = require('node:path');
const typescript = require('typescript');

const root = path.join(__dirname, '..');
const project = path.resolve(root, process.argv[2]);
const configFile = [project, root].map((folder) => path.join(folder, 'tsconfig.json')).find(fs.existsSync);
const { config } = typescript.readConfigFile(configFile, typescript.sys.readFile);
const { fileNames, options, errors } = typescript.parseJsonConfigFileContent(
  config,
  typescript.sys,
  path.dirname(configFile),
  undefined,
  configFile,
);

const own = fileNames.filter((file) => path.resolve(file).startsWith(project + path.sep));
const program = typescript.createProgram(own, options);
const problems = typescript.sortAndDeduplicateDiagnostics([
  ...errors,
  ...own.flatMap((file) => typescript.getPreEmitDiagnostics(program, program.getSourceFile(file))),
]);
const host = { getCanonicalFileName: (file) => file, getCurrentDirectory: () => root, getNewLine: () => '\n' };
process.stdout.write(typescript.formatDiagnostics(problems, host));
process.exitCode = problems.length > 0 ? 1 : 0;
