// Puts the built SDK, its manual and the licence into libs/sdk while npm packs that folder, and takes them out again.
const fs = require('node:fs');
const path = require('node:path');
const { prepare, root } = require('./prepare');

const COPIES = { dist: 'dist/sdk', 'README.md': 'docs/sdk.md', LICENSE: 'LICENSE' };
const inPackage = (name) => path.join(root, 'libs', 'sdk', name);

for (const name of Object.keys(COPIES)) fs.rmSync(inPackage(name), { recursive: true, force: true });
if (process.argv[2] === 'fill') {
  prepare();
  for (const [name, source] of Object.entries(COPIES))
    fs.cpSync(path.join(root, source), inPackage(name), { recursive: true });
}
