// The browser of the dashboard's tests and of its screenshot.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { chromium } = require('playwright-core');

const root = path.join(__dirname, '..');
const version = require('../package.json').devDependencies['@sparticuz/chromium'];
const DEBIAN_CHROMIUM = '/usr/bin/chromium';

/** No name but `localhost` resolves and no proxy is used, so the browser can reach nothing but the servers on 127.0.0.1. */
const LOOPBACK_ONLY = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-domain-reliability',
  '--disable-quic',
  '--disable-sync',
  '--no-pings',
  '--no-proxy-server',
  '--host-resolver-rules=MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

/** The package unpacks into the temporary folder, where a second process would find a half-written file. */
function unpackedChromium() {
  const folder = path.join(root, 'node_modules', '.cache', `chromium-${version}`);
  if (!fs.existsSync(folder)) {
    fs.mkdirSync(path.dirname(folder), { recursive: true });
    const staging = fs.mkdtempSync(`${folder}-`);
    const unpack = "import('@sparticuz/chromium').then((module) => module.default.executablePath())";
    execFileSync(process.execPath, ['-e', unpack], { cwd: root, env: { ...process.env, TMPDIR: staging } });
    try {
      fs.renameSync(staging, folder);
    } catch (error) {
      fs.rmSync(staging, { recursive: true });
      if (!fs.existsSync(folder)) throw error;
    }
  }
  return path.join(folder, 'chromium');
}

/** Debian's build comes first. The package has one for Linux on x64 only; elsewhere this takes the installed Chrome. */
function chooseBrowser() {
  if (fs.existsSync(DEBIAN_CHROMIUM)) return { executablePath: DEBIAN_CHROMIUM };
  if (process.platform === 'linux' && process.arch === 'x64') return { executablePath: unpackedChromium() };
  return { channel: 'chrome' };
}

function launchChromium(flags = []) {
  return chromium.launch({
    ...chooseBrowser(),
    args: [...LOOPBACK_ONLY, '--disable-gpu', '--font-render-hinting=none', ...flags],
  });
}

module.exports = { launchChromium };
