import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';

const fromRoot = createRequire(path.resolve('package.json'));
const AXE = readFileSync(fromRoot.resolve('axe-core/axe.min.js'), 'utf8');
const WAIT_MS = 45_000;

export const { launchChromium } = fromRoot('./tools/chromium.js') as { launchChromium(): Promise<Browser> };

/** A browser tab with cookies of its own, which notes whatever a page must never do. */
export class Tab {
  /** Uncaught errors, breaches of the content security policy, and requests to other sites. */
  readonly faults: string[] = [];

  private constructor(readonly page: Page) {}

  static async open(browser: Browser, url: string, options: BrowserContextOptions = {}): Promise<Tab> {
    const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, reducedMotion: 'reduce', ...options });
    const tab = new Tab(page);
    page.setDefaultTimeout(WAIT_MS);
    page.on('pageerror', (error) => tab.faults.push(error.message));
    page.on('console', (message) => /Content.Security.Policy/i.test(message.text()) && tab.faults.push(message.text()));
    page.on(
      'request',
      (request) => new URL(request.url()).origin === new URL(url).origin || tab.faults.push(request.url()),
    );
    await page.goto(url);
    return tab;
  }

  async press(name: string, role: 'button' | 'link' | 'menuitem' = 'button'): Promise<void> {
    await this.page.getByRole(role, { name, exact: true }).first().click();
  }

  async sees(text: string | RegExp): Promise<void> {
    await this.page.getByText(text).filter({ visible: true }).first().waitFor();
  }

  block(label: string): Promise<string> {
    return this.page.getByRole('group', { name: label, exact: true }).first().innerText();
  }

  /**
   * What axe finds wrong with the view once it has loaded, and whether it is wider than the screen.
   * With DASHBOARD_SCREENSHOTS set to a folder, it also leaves a picture there.
   */
  async audit(name: string): Promise<string[]> {
    const { page } = this;
    await page.getByRole('heading', { level: 1 }).waitFor();
    await page.getByRole('status', { name: 'Loading' }).first().waitFor({ state: 'detached' });
    // Contrast cannot be judged half-way through a fade.
    await page.evaluate(
      'Promise.allSettled(document.getAnimations().filter((a) => a instanceof CSSTransition).map((a) => a.finished))',
    );
    const folder = process.env.DASHBOARD_SCREENSHOTS;
    if (folder) await page.screenshot({ path: path.join(folder, `${name}.png`) });
    if (!(await page.evaluate('"axe" in window'))) await page.evaluate(AXE);
    const problems = await page.evaluate<
      string[]
    >(`axe.run({ resultTypes: ['violations'], preload: false }).then(({ violations }) =>
      violations.flatMap(({ id, nodes }) => nodes.map((node) => id + ': ' + node.html + ' ' + node.failureSummary)))`);
    if (await page.evaluate('document.documentElement.scrollWidth > innerWidth'))
      problems.push('wider than the screen');
    return problems.map((problem) => `${name}: ${problem}`);
  }
}
