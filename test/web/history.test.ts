import axe from 'axe-core';
import { beforeAll, expect, it } from 'vitest';
import { mergeProfiles } from '../../src/profile/merge/merge.js';
import { decodeProfile } from '../../src/profile/pprof/decode.js';
import { encodeProfile } from '../../src/profile/pprof/encode.js';
import { totalValues } from '../../src/profile/totals.js';
import { quantityWriter } from '../../src/reports/quantity.js';
import { MINUTE } from '../../src/text/duration.js';
import { formatShare, formatSignedShare } from '../../src/text/share.js';
import { nanos } from '../history/store.js';
import { cpuProfile } from '../support/cpu.js';
import { jsonOf } from '../support/faults.js';
import { byName, startUp } from '../support/history.js';
import { downloaded, dragRange, follow, openPage, rowsOf, sees } from '../support/page.js';
import { eventually, freePort, startService } from '../support/service.js';
import { startShop } from '../support/shop.js';
import { describeWith, SLOW } from '../support/tools.js';

const MARKUP = 'main.<img src=x onerror=alert(1)>';

describeWith(['go', 'chromium'], 'the page', () => {
  let server;
  let shop;
  const cli = (...args) => jsonOf([...args, '-u', server.url]);
  const asShown = ({ rows, total }) =>
    rows.map(({ name, flat, cum }) => [
      ...[flat, cum].flatMap((value) => [
        quantityWriter('nanoseconds')(BigInt(value)),
        formatShare(value / total),
      ]),
      name,
    ]);
  /** The first rows have the command line's figures, in its order. Rows with equal figures may change places. */
  const showsRowsOf = (page, top, sortedBy = 'flat') =>
    eventually(async () => {
      const [shown, expected] = [(await rowsOf(page, 'Top functions')).slice(0, 5), asShown(top)];
      const sorted = (rows) => rows.slice(0, 5).map((cells) => cells[sortedBy === 'flat' ? 0 : 2]);
      expect(sorted(shown)).toEqual(sorted(expected));
      expect(expected).toEqual(expect.arrayContaining(shown));
    });

  beforeAll(async () => {
    [server, shop] = await Promise.all([startUp(['--gate-interval', '500ms']), startShop(1500)]);
    const capture = async (path) =>
      decodeProfile(new Uint8Array(await (await fetch(`${shop.pprof}/debug/pprof/${path}`)).arrayBuffer()));
    const [cpu, heap, goroutine] = [
      await capture('profile?seconds=3'),
      await capture('heap'),
      await capture('goroutine'),
    ];
    const now = Date.now();
    const slower = mergeProfiles([
      cpu,
      decodeProfile(
        cpuProfile({ [`main.main;${MARKUP}`]: totalValues(cpu)[0] / 2n }, { header: { durationNanos: 0n } }),
      ),
    ]);
    for (let minute = 0; minute < 20; minute++) {
      const [version, commit, profile] = minute < 10 ? ['1.0', 'aaa111', cpu] : ['1.1', 'bbb222', slower];
      const labels = {
        version,
        commit,
        repository: 'https://git.example/team/shop',
        env: 'prod',
        '<b>': '<i>',
      };
      for (const one of [profile, heap, goroutine]) {
        const bytes = encodeProfile({
          ...one,
          header: { ...one.header, timeNanos: nanos(now - (21 - minute) * MINUTE) },
        });
        await server.api.upload({ app: 'shop', instance: 'shop-1', labels, bytes });
      }
    }
    await shop.stop();
  });

  it("leads from a service to a function's line and commit, with the command line's figures", async () => {
    const page = await openPage(server.url);
    await page.getByRole('img', { name: 'Use over the range' }).waitFor();
    await follow(page, 'shop');
    const top = await cli('top', 'shop', '-n', '0');
    await showsRowsOf(page, top);
    await sees(page, /CPU time, [\d.]+ cores.*1 instance.*from 20 profiles/);
    await page.getByRole('button', { name: 'Total' }).click();
    await showsRowsOf(page, await cli('top', 'shop', '--cum', '-n', '0'), 'cum');

    await page.keyboard.press('/');
    await page.keyboard.type('editdist');
    await sees(page, `${formatShare(byName(top)['main.editDistance'] / top.total)} matched`);
    await page.getByRole('button', { name: 'main.editDistance' }).click();
    const [{ lines }] = (await cli('list', 'main.editDistance', 'shop')).functions;
    const line = page.getByRole('link', { name: `shop/catalogue.go:${lines[0].line}` });
    expect(await line.getAttribute('href')).toBe(
      `https://git.example/team/shop/blob/bbb222/catalogue.go#L${lines[0].line}`,
    );
    await page.getByLabel(/^Callers\./).waitFor();
    expect((await jsonOf(['top', await downloaded(page)])).total).toBe(byName(top)['main.editDistance']);
    await page.reload();
    await line.waitFor();
    await page.goBack();
    await page.getByLabel(/^Flame graph\./).waitFor();
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(1024);
  });

  it('zooms by keyboard and by mouse, filters, drags a range, and draws the call graph', async () => {
    const page = await openPage(`${server.url}/#/explore?app=shop&from=-1h`, { colorScheme: 'dark' });
    const flame = page.getByLabel(/^Flame graph\./);
    await flame.press('ArrowDown');
    expect(await page.getByRole('tooltip').textContent()).toMatch(/^net\/http.*cores/);
    await flame.press('Enter');
    expect(page.url()).toContain('zoom=net');
    await flame.click({ position: { x: 50, y: 8 } });
    expect(page.url()).not.toContain('zoom=');

    const filter = page.getByRole('combobox', { name: 'Label filter' });
    await filter.fill('endpoint=');
    await page.locator('option[value="endpoint=/checkout"]').waitFor({ state: 'attached' });
    await filter.fill('endpoint=/checkout');
    await filter.press('Enter');
    await showsRowsOf(page, await cli('top', 'shop{endpoint="/checkout"}', '-n', '0'));
    await page.getByRole('button', { name: 'Remove endpoint' }).click();
    await page.getByLabel('Split by').selectOption('<b>');
    await sees(page, '<i>');
    await dragRange(page, 0.1, 0.3);
    await follow(page, 'Show the latest data');
    await follow(page, 'Call graph');
    await page.locator('.graph .node', { hasText: MARKUP }).click();
    await page.getByRole('heading', { name: MARKUP }).waitFor();
    await page.getByLabel('Kind').selectOption('heap');
    await sees(page, /B in use/);
    await page.getByLabel('Sample type').selectOption('alloc_space');
    await sees(page, 'Memory allocated, in bytes a second');
  });

  it('compares a deploy in one click, and shows what the server found', async () => {
    const page = await openPage(server.url);
    await follow(page, 'Compare deploy');
    expect(await page.getByRole('link', { name: 'The commits between them' }).getAttribute('href')).toBe(
      'https://git.example/team/shop/compare/aaa111...bbb222',
    );
    await sees(page, 'Δ self, cores');
    const { rows, total } = await cli('diff', 'shop{version="1.0"}', 'shop{version="1.1"}');
    const share = formatSignedShare(rows[0].flat / total);
    const biggest = async () => (await rowsOf(page, 'Biggest changes'))[0];
    await eventually(async () =>
      expect(await biggest()).toEqual([expect.any(String), share, expect.any(String), share, MARKUP]),
    );
    for (const basis of ['Per instance', 'Plain sums']) {
      await follow(page, basis);
      await eventually(async () => {
        const file = await jsonOf(['top', await downloaded(page)]);
        expect([file.rows[0].name, formatSignedShare(file.rows[0].flat / file.total)]).toEqual([
          MARKUP,
          (await biggest())[1],
        ]);
      });
    }
    await follow(page, 'Share');
    await sees(page, 'Both scaled to');
    await eventually(async () =>
      expect((await server.api.findings({ app: 'shop' })).findings).toHaveLength(1),
    );
    await follow(page, 'Findings');
    await sees(page, `Regression: ${MARKUP} added`);
    await sees(page, 'Neither the live heap');
    await page.goto(`${server.url}/#/goroutines?from=-1h`);
    await sees(page, /^main\.(sendLoad\.func1|visit)$/);
    await follow(page, 'PGO');
    await sees(page, `hotedge download shop --api-url '${server.url}'`);
    await sees(page, 'The first release');
    await page.getByRole('table', { name: 'Hot edges' }).getByText('main.editDistance').first().waitFor();
  });

  it('fits a new app, searches by pattern, splits by endpoint, and has a flame graph on a phone', async () => {
    const page = await openPage(`${server.url}/#/explore?app=shop`, {
      viewport: { width: 420, height: 800 },
    });
    const { width, height } = await page.getByLabel(/^Flame graph\./).boundingBox();
    expect(Math.min(width, height)).toBeGreaterThan(350);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(420);
    expect(await page.getByLabel('Range').locator(':checked').textContent()).toBe('Since the first profile');
    const top = await cli('top', 'shop', '-n', '0');
    await page.getByLabel('Search functions').fill('^main\\.edit.*ce$');
    await sees(page, `${formatShare(byName(top)['main.editDistance'] / top.total)} matched`);
    await page.getByLabel('Search functions').fill('(edit');
    await sees(page, 'not a Go regular expression');
    await page.getByLabel('Split by').selectOption({ label: 'endpoint (of samples)' });
    await page.locator('figcaption').getByText('/checkout').waitFor();
  });

  it.runIf(SLOW)("breaks none of axe's rules in any view or theme", { timeout: 600_000 }, async () => {
    const views = [
      'services',
      'explore',
      'explore?fn=main.editDistance',
      'compare',
      'findings',
      'goroutines',
      'traces',
      'targets',
      'pgo',
      'files',
    ];
    for (const colorScheme of ['light', 'dark']) {
      for (const view of views) {
        const page = await openPage(`${server.url}/#/${view}`, { colorScheme });
        await page.locator('main:not(:has([aria-busy=true]))').waitFor();
        await page.evaluate(axe.source);
        const { violations } = await page.evaluate('axe.run()');
        expect(
          violations.map(({ id, nodes }) => `${view}, ${colorScheme}: ${id} at ${nodes[0].html}`),
        ).toEqual([]);
        await page.close();
      }
    }
  });

  it('asks for a token, starts from nothing, and controls a scraper that runs elsewhere', async () => {
    const guarded = await startUp(['--admin-token', 's3cret'], 's3cret');
    const page = await openPage(guarded.url, { expected: /401/ });
    const urls = [];
    page.on('request', (request) => urls.push(request.url()));
    for (const [token, text] of [
      ['wrong', 'does not accept that token'],
      ['s3cret', 'hotedge upload cpu.pprof'],
    ]) {
      await page.getByLabel('Token').fill(token);
      await page.keyboard.press('Enter');
      await sees(page, text);
    }
    await startService([
      'scrape',
      `cart=127.0.0.1:${await freePort()}`,
      '-u',
      guarded.url,
      '--token',
      's3cret',
    ]);
    await follow(page, 'Targets');
    await sees(page, /Connection refused; check that the service is running/);
    await follow(page, 'Services');
    await page.getByRole('row', { name: /^cart down/ }).waitFor();
    await follow(page, 'See its targets');
    await page.getByRole('button', { name: 'Pause' }).click();
    await page.getByText('paused', { exact: true }).waitFor();
    expect([...urls, page.url()].join()).not.toContain('s3cret');
    expect((await fetch(guarded.url)).headers.get('content-security-policy')).toMatch(
      /^default-src 'none'(?!.*unsafe)/,
    );
  });

  it('says so when history is off, and when the server has gone', async () => {
    const bare = await startUp(['--no-history']);
    const page = await openPage(bare.url, { expected: /ERR_CONNECTION/ });
    await sees(page, 'History is off');
    await bare.stop();
    await follow(page, 'PGO');
    await sees(page, 'The server cannot be reached');
  });
});
