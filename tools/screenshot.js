// Makes docs/dashboard.png from a fresh `billhook start --demo`. Run it with `npm run screenshot`.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { launchChromium } = require('./chromium');

const root = path.join(__dirname, '..');
const output = path.join(root, 'docs', 'dashboard.png');

async function linkFrom(demo) {
  for await (const line of createInterface(demo.stdout)) {
    if (line.includes('/dashboard/enter')) return line.trim();
  }
  throw new Error('The demo ended without printing a dashboard link.');
}

async function photograph(link) {
  const browser = await launchChromium();
  try {
    const page = await browser.newPage({
      viewport: { width: 1280, height: 1040 },
      deviceScaleFactor: 1.5,
      locale: 'en-GB',
    });
    await page.goto(link);
    await page.getByRole('row').filter({ hasText: 'Failing' }).getByRole('link', { name: 'Accounting' }).click();
    await page.getByLabel('Period').selectOption('hour');
    await page.waitForURL(/period=hour/);
    await page.getByText('See the last failure').waitFor();
    // The first retries come after two seconds; the next are minutes away.
    await page.getByText(/retried in \d+ minutes/).waitFor();
    await page.locator('.recharts-bar-rectangle path').first().waitFor();
    await page.screenshot({ path: output, animations: 'disabled' });
  } finally {
    await browser.close();
  }
}

async function main() {
  const dataDir = fs.mkdtempSync(path.join(os.tmpdir(), 'billhook-screenshot-'));
  // Your own settings are left out, because they might name real servers.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(BILLHOOK_|KAFKA_|OTEL_|DATABASE_URL|SMTP_URL)/.test(name),
  );
  const demo = spawn(process.execPath, [path.join(root, 'dist', 'billhook.js'), 'start', '--demo'], {
    env: {
      ...Object.fromEntries(inherited),
      BILLHOOK_ENV_FILE: '/dev/null',
      BILLHOOK_PORT: '0',
      BILLHOOK_DATA_DIR: dataDir,
    },
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  const ended = once(demo, 'exit');
  try {
    await photograph(await linkFrom(demo));
    console.log(`Wrote ${path.relative(root, output)}.`);
  } finally {
    demo.stdout.resume();
    demo.kill();
    await ended;
    fs.rmSync(dataDir, { recursive: true, force: true });
  }
}

main().catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
