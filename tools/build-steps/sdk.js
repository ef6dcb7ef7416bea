// Builds `billhook/sdk` into dist/sdk. Loading TypeScript takes a second, so an unchanged SDK is skipped.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const esbuild = require('esbuild');

module.exports = async function buildSdk(root) {
  const source = path.join(root, 'libs', 'sdk', 'src');
  const target = path.join(root, 'dist', 'sdk');
  const modules = fs.readdirSync(source).filter((name) => name.endsWith('.ts') && !name.endsWith('.spec.ts'));
  const hash = createHash('sha256').update(fs.readFileSync(__filename));
  for (const name of modules) hash.update(name).update(fs.readFileSync(path.join(source, name)));
  const fingerprint = hash.digest('hex');
  const stamp = path.join(target, '.fingerprint');
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === fingerprint) return;

  for (const [format, file] of Object.entries({ cjs: 'index.js', esm: 'index.mjs' })) {
    const entryPoints = [path.join(source, 'index.ts')];
    const outfile = path.join(target, file);
    await esbuild.build({
      absWorkingDir: root,
      entryPoints,
      outfile,
      format,
      bundle: true,
      platform: 'node',
      target: 'node20',
    });
  }
  const typescript = require('typescript');
  for (const name of modules) {
    const text = fs.readFileSync(path.join(source, name), 'utf8');
    const { outputText, diagnostics } = typescript.transpileDeclaration(text, {
      fileName: name,
      reportDiagnostics: true,
    });
    if (diagnostics.length > 0)
      throw new Error(`${name}: ${typescript.flattenDiagnosticMessageText(diagnostics[0].messageText, '\n')}`);
    fs.writeFileSync(path.join(target, name.replace(/\.ts$/, '.d.ts')), outputText);
  }
  fs.writeFileSync(stamp, fingerprint);
};
