// An ESLint rule against circles of imports within a project. Nx's rule finds those between projects. Imports of types
// count too: they do no harm at run time, but neither file can then be understood without the other.
const fs = require('node:fs');
const path = require('node:path');
const typescript = require('typescript');

/** By file. An editor keeps ESLint running, so an entry holds only while the file is unchanged. */
const known = new Map();

function importsIn(file, text) {
  return typescript.preProcessFile(text).importedFiles.flatMap(({ fileName, pos }) => {
    if (!fileName.startsWith('.')) return [];
    const base = path.resolve(path.dirname(file), fileName);
    const target = [`${base}.ts`, `${base}.tsx`, path.join(base, 'index.ts')].find((name) => fs.existsSync(name));
    return target ? [{ target, position: pos }] : [];
  });
}

function importsOf(file) {
  const { mtimeMs } = fs.statSync(file);
  if (known.get(file)?.mtimeMs !== mtimeMs)
    known.set(file, { mtimeMs, imports: importsIn(file, fs.readFileSync(file, 'utf8')) });
  return known.get(file).imports;
}

/** A chain of imports that leads from one file to the other, if there is one. */
function chain(from, to, visited = new Set()) {
  if (from === to) return [to];
  if (visited.has(from)) return undefined;
  visited.add(from);
  for (const { target } of importsOf(from)) {
    const onward = chain(target, to, visited);
    if (onward) return [from, ...onward];
  }
  return undefined;
}

module.exports = {
  meta: { type: 'problem', schema: [], messages: { cycle: 'This import closes a circle: {{files}}' } },
  create: (context) => ({
    Program() {
      const { filename, sourceCode } = context;
      for (const { target, position } of importsIn(filename, sourceCode.text)) {
        const circle = chain(target, filename);
        if (!circle) continue;
        const files = [filename, ...circle].map((file) => path.relative(path.dirname(filename), file)).join(' → ');
        context.report({ loc: sourceCode.getLocFromIndex(position), messageId: 'cycle', data: { files } });
      }
    },
  }),
};
