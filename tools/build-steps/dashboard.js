// Builds the web app into dist/dashboard, where the gateway looks for it.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { gzipSync } = require('node:zlib');

/** The only library of the workspace that the app imports. */
const LANGUAGES = 'libs/languages/src';

function fingerprint(root, app) {
  const sources = [app, path.join(root, LANGUAGES)]
    .flatMap((folder) => fs.readdirSync(folder, { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile() && !entry.name.endsWith('.spec.ts'))
    .map((entry) => path.join(entry.parentPath, entry.name))
    .sort();
  const hash = createHash('sha256');
  for (const file of [...sources, __filename, path.join(root, 'package-lock.json')])
    hash.update(path.relative(root, file)).update(fs.readFileSync(file));
  return hash.digest('hex');
}

module.exports = async function buildDashboard(root) {
  const app = path.join(root, 'apps', 'dashboard');
  const outDir = path.join(root, 'dist', 'dashboard');
  const stamp = path.join(outDir, 'fingerprint');
  const current = fingerprint(root, app);
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === current) return;

  // Vite would otherwise bundle React's development build when a test run or a shell has set this.
  process.env.NODE_ENV = 'production';
  const vite = await import('vite');
  await vite.build({
    root: app,
    // The gateway completes the page's own references, since only it knows the path prefix.
    base: './',
    configFile: false,
    logLevel: 'error',
    resolve: { alias: { '@billhook/languages': path.join(root, LANGUAGES, 'index.ts') } },
    // The content security policy allows no data: URLs.
    build: { outDir, emptyOutDir: true, assetsInlineLimit: 0, reportCompressedSize: false },
  });
  const assets = path.join(outDir, 'assets');
  for (const name of fs.readdirSync(assets))
    fs.writeFileSync(path.join(assets, `${name}.gz`), gzipSync(fs.readFileSync(path.join(assets, name))));
  fs.writeFileSync(stamp, current);
};
