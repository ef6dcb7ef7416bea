import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import type { Browser, BrowserContextOptions, Frame, Page } from 'playwright-core';

const fromRoot = createRequire(path.resolve('package.json'));
const AXE = readFileSync(fromRoot.resolve('axe-core/axe.min.js'), 'utf8');
const WAIT_MS = 45_000;

export const { launchChromium } = fromRoot('./tools/chromium.js') as {
  launchChromium(flags?: string[]): Promise<Browser>;
};

/** A browser tab with cookies of its own, which notes whatever a page must never do. */
export class Tab {
  /** Uncaught errors, breaches of the content security policy, and requests to other sites. */
  readonly faults: string[] = [];

  /** Where the dashboard is: the page itself, or a frame in it. */
  view: Frame;

  private constructor(readonly page: Page) {
    this.view = page.mainFrame();
  }

  /** Opens a page that has the dashboard of `origin` in a frame. */
  static async embedding(browser: Browser, url: string, origin: string, options?: BrowserContextOptions): Promise<Tab> {
    const tab = await Tab.open(browser, url, options, [origin]);
    tab.view = tab.view.childFrames()[0] ?? tab.view;
    return tab;
  }

  static async open(
    browser: Browser,
    url: string,
    options: BrowserContextOptions = {},
    otherOrigins: string[] = [],
  ): Promise<Tab> {
    const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, reducedMotion: 'reduce', ...options });
    const tab = new Tab(page);
    page.setDefaultTimeout(WAIT_MS);
    page.on('pageerror', (error) => tab.faults.push(error.message));
    page.on('console', (message) => /Content.Security.Policy/i.test(message.text()) && tab.faults.push(message.text()));
    const origins = [new URL(url).origin, ...otherOrigins];
    page.on('request', (request) => origins.includes(new URL(request.url()).origin) || tab.faults.push(request.url()));
    await page.goto(url);
    return tab;
  }

  async press(name: string, role: 'button' | 'link' | 'menuitem' = 'button'): Promise<void> {
    await this.view.getByRole(role, { name, exact: true }).first().click();
  }

  async sees(text: string | RegExp): Promise<void> {
    await this.view.getByText(text).filter({ visible: true }).first().waitFor();
  }

  block(label: string): Promise<string> {
    return this.view.getByRole('group', { name: label, exact: true }).first().innerText();
  }

  /**
   * What axe finds wrong with the view once it has loaded, and whether it is wider than the screen.
   * With DASHBOARD_SCREENSHOTS set to a folder, it also leaves a picture there.
   */
  async audit(name: string): Promise<string[]> {
    const { page, view } = this;
    await view.getByRole('heading', { level: 1 }).waitFor();
    await view.getByRole('status', { name: 'Loading' }).first().waitFor({ state: 'detached' });
    // Contrast cannot be judged half-way through a fade.
    await view.evaluate(
      'Promise.allSettled(document.getAnimations().filter((a) => a instanceof CSSTransition).map((a) => a.finished))',
    );
    const folder = process.env.DASHBOARD_SCREENSHOTS;
    if (folder) await page.screenshot({ path: path.join(folder, `${name}.png`) });
    if (!(await view.evaluate('"axe" in window'))) await view.evaluate(AXE);
    const problems = await view.evaluate<
      string[]
    >(`axe.run({ resultTypes: ['violations'], preload: false }).then(({ violations }) =>
      violations.flatMap(({ id, nodes }) => nodes.map((node) => id + ': ' + node.html + ' ' + node.failureSummary)))`);
    if (await view.evaluate('document.documentElement.scrollWidth > innerWidth'))
      problems.push('wider than the screen');
    return problems.map((problem) => `${name}: ${problem}`);
  }
}
