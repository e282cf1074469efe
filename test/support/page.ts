import { afterAll, afterEach, expect } from 'vitest';
import { launchBrowser } from '../../bench/browser.js';
import { eventually } from './service.js';

let browser;
const problems = [];
afterEach(async () => {
  await Promise.all((await browser)?.contexts().map((context) => context.close()) ?? []);
  expect(problems.splice(0)).toEqual([]);
});
afterAll(async () => (await browser)?.close());

/** Any console error, and any request to another place, fails the test, unless it matches `expected`. */
export async function openPage(url, { expected = /$^/, ...options } = {}) {
  browser ??= launchBrowser();
  const page = await (await browser).newPage({ viewport: { width: 1024, height: 768 }, ...options });
  page.on(
    'console',
    (message) =>
      message.type() === 'error' && !expected.test(message.text()) && problems.push(message.text()),
  );
  page.on('pageerror', (error) => problems.push(error.stack));
  page.on('dialog', () => problems.push('a script from the data ran'));
  page.on(
    'request',
    (request) =>
      /^https?:/.test(request.url()) &&
      new URL(request.url()).origin !== new URL(url).origin &&
      problems.push(request.url()),
  );
  await page.goto(url);
  return page;
}

export const sees = (page, text) => page.getByText(text).filter({ visible: true }).first().waitFor();
export const follow = (page, name) => page.getByRole('link', { name, exact: true }).first().click();

/** From one share of the timeline's width to another. A chart that is being drawn again takes no drag, so it tries until one counts. */
export function dragRange(page, from, to) {
  const before = page.url();
  return eventually(async () => {
    const { x, y, width } = await page.locator('.u-over').boundingBox();
    await page.mouse.move(x + from * width, y + 20);
    await page.mouse.down();
    await page.mouse.move(x + to * width, y + 20, { steps: 3 });
    await page.mouse.up();
    await page.waitForURL((url) => url.href !== before, { timeout: 5000 });
  });
}

/** A table's cells, as text with single spaces. */
export const rowsOf = (page, name) =>
  page
    .getByRole('table', { name })
    .locator('tbody tr')
    .evaluateAll((rows) =>
      rows.map((row) =>
        [...row.querySelectorAll('td span:not(:has(*)), td small, td button')].map(
          (cell) => cell.title || cell.textContent,
        ),
      ),
    );

export async function downloaded(page, button = 'Download pprof') {
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByRole('button', { name: button }).first().click(),
  ]);
  return download.path();
}
