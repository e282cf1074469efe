import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { basename, extname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import type { Browser, Page } from 'playwright-core';
import { HOTEDGE } from '../examples/processes.js';
import { median, sum } from '../src/analysis/statistics.js';
import { sleep } from '../src/system/pacing.js';
import { SECOND } from '../src/text/duration.js';
import { launchBrowser } from './browser.js';
import type { Row } from './harness.js';
import { CORPUS, ROOT, seconds } from './harness.js';

const ROUNDS = 7;
const FRAME_MILLIS = 1000 / 60;
const VIEWPORT = { width: 1400, height: 900 };

/** Notes the first frame in which a function's name is drawn on a canvas. Both viewers draw theirs that way. */
const WATCH_TEXT = `{
  const draw = CanvasRenderingContext2D.prototype.fillText;
  CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
    if (!window.firstFlame && /[a-z]{4}/i.test(text)) window.firstFlame = new Promise((done) => requestAnimationFrame(() => done(performance.now())));
    return draw.call(this, text, ...rest);
  };
}`;

/** The time from an input to the end of the drawing that it causes. */
const TIME_INPUTS = `(async () => {
  const canvas = document.querySelector('.flame canvas'), search = document.querySelector('input[type=search]');
  const time = async (act) => {
    await new Promise((done) => setTimeout(done, 300));
    const start = performance.now();
    act();
    await new Promise((done) => setTimeout(done));
    canvas.getContext('2d').getImageData(0, 0, 1, 1);
    return performance.now() - start;
  };
  const { left, top, width } = canvas.getBoundingClientRect();
  const zooms = [], searches = [];
  for (const share of [0.1, 0.3, 0.5, 0.7, 0.9]) {
    zooms.push(await time(() => canvas.dispatchEvent(new MouseEvent('click', { clientX: left + share * width, clientY: top + 30 }))));
    if (!location.hash.includes('zoom=')) throw new Error('the click did not zoom');
    zooms.push(await time(() => canvas.dispatchEvent(new KeyboardEvent('keydown', { key: 'Escape' }))));
  }
  for (const text of ['a', 'al', 'all', 'allo', 'alloc']) searches.push(await time(() => Object.assign(search, { value: text }).dispatchEvent(new Event('input'))));
  return [zooms, searches];
})()`;

async function openFlame(browser: Browser, url: string): Promise<{ page: Page; millis: number }> {
  const page = await browser.newPage({ viewport: VIEWPORT });
  await page.addInitScript(WATCH_TEXT);
  await page.goto(url, { waitUntil: 'commit' });
  while (!(await page.evaluate('Boolean(window.firstFlame)'))) await sleep(50);
  return { page, millis: await page.evaluate('window.firstFlame') };
}

export async function run(): Promise<Row[]> {
  const profile = join(CORPUS, 'pprof', 'large.cpu');
  const theirFolder = join(ROOT, 'node_modules', 'speedscope', 'dist', 'release');
  const theirs = createServer(({ url = '' }, reply) => {
    const file = url === '/large.pb' ? profile : join(theirFolder, basename(url));
    reply.writeHead(existsSync(file) ? 200 : 404, {
      'content-type':
        { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' }[extname(file)] ??
        'application/octet-stream',
    });
    reply.end(existsSync(file) ? readFileSync(file) : '');
  }).listen(0, '127.0.0.1');
  const ours = spawn(HOTEDGE[0], [HOTEDGE[1], 'view', profile]);
  const ourUrl = /http\S+/.exec(String(await once(ours.stdout, 'data')))?.[0] as string;
  const theirUrl = `http://127.0.0.1:${(theirs.address() as AddressInfo).port}/index.html#profileURL=/large.pb`;
  const browser = await launchBrowser();
  const firsts: number[][] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    for (const [side, url] of [ourUrl, theirUrl].entries()) {
      const { page, millis } = await openFlame(browser, url);
      firsts[side].push(millis / SECOND);
      await page.close();
    }
  }
  const inputs: number[][] = await (await openFlame(browser, ourUrl)).page.evaluate(TIME_INPUTS);
  await browser.close();
  ours.kill();
  theirs.close();
  const [ourFirst, theirFirst] = firsts.map(median);
  const size = sum(
    ['app.js', 'style.css'].map((name) => gzipSync(readFileSync(join(ROOT, 'dist', 'web', name))).length),
  );
  return [
    {
      measure: "First flame graph of large.cpu, against speedscope's",
      ours: seconds(ourFirst),
      peer: seconds(theirFirst),
      ratio: ourFirst / theirFirst,
      target: { atMost: 1 },
    },
    ...['a zoom', 'a search'].map((what, at) => ({
      measure: `  ${what}, median`,
      ours: seconds(median(inputs[at]) / SECOND),
      peer: 'a frame at 60 Hz',
      ratio: median(inputs[at]) / FRAME_MILLIS,
      target: { atMost: 2 },
    })),
    {
      measure: "The page's first load, gzipped",
      ours: `${Math.round(size / 1000)} kB`,
      peer: '200 kB',
      ratio: size / 200_000,
      target: { atMost: 1 },
    },
  ];
}
