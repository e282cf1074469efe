import { expect, it } from 'vitest';
import { byName, startUp } from '../support/history.js';
import { eventually, startService } from '../support/service.js';
import { startShop } from '../support/shop.js';
import { describeWith } from '../support/tools.js';

describeWith(['go'], 'a separate scraper', () => {
  it('takes every kind of a real service into history, and reports its targets', async () => {
    const [{ api, url }, shop] = await Promise.all([startUp(), startShop()]);
    const flags = ['--api-url', url, '--profiles', 'all', '-f', '1s', '-d', '1s', '--label', 'env=prod'];
    const scraper = await startService(['scrape', `shop=${shop.pprof}`, ...flags]);
    const selector = `shop{env="prod",instance="${new URL(shop.pprof).host}"}`;
    await eventually(async () => {
      const { kinds } = await api.kinds({ selector });
      expect(kinds.map(({ kind }) => kind)).toEqual([
        'cpu',
        'heap',
        'goroutine',
        'block',
        'mutex',
        'threadcreate',
      ]);
      expect((await api.top({ selector, kind: 'heap', sampleType: 'alloc_space' })).total).toBeGreaterThan(0);
    });
    const [first] = (await api.profiles({ kind: 'heap', order: 'oldest' })).profiles;
    expect(first.totals.find(({ type }) => type === 'alloc_space').value).toBe(0);
    expect(Math.abs(byName(await api.top({ kind: 'goroutine' }))['main.sendLoad.func1'] - 8)).toBeLessThan(2);
    await eventually(async () =>
      expect(byName(await api.top({ selector: 'shop{endpoint="/search"}' }))).toHaveProperty([
        'main.editDistance',
      ]),
    );

    const remote = async () => (await api.targets()).scrapers.filter(({ name }) => name !== 'this server');
    await eventually(async () => {
      const [{ targets }] = await remote();
      expect(targets).toMatchObject([{ app: 'shop', health: 'up' }]);
      expect(targets[0].kinds.at(-1)).toMatchObject({ kind: 'goroutineleak', health: 'absent' });
    });
    await scraper.stop();
    expect(await remote()).toEqual([]);
  });
});
