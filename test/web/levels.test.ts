import { beforeAll, expect, it } from 'vitest';
import { MINUTE, SECOND } from '../../src/text/duration.js';
import { goroutinesAt } from '../history/store.js';
import { jsonOf } from '../support/faults.js';
import { byName, startUp } from '../support/history.js';
import { downloaded, dragRange, follow, openPage, sees } from '../support/page.js';
import { describeWith } from '../support/tools.js';

describeWith(['chromium'], 'goroutines that stuck a moment ago', () => {
  const [SERVE, STUCK] = ['main.serve;internal/poll.runtime_pollWait', 'main.send;sync.(*Mutex).Lock'];
  const stuck = [0, 0, 0, 0, 2000, 0, 0, 0, 0, 1500];
  let server;
  let start;
  const send = (time, count) =>
    server.api.upload({
      app: 'mail',
      instance: 'a',
      bytes: goroutinesAt(time, { [SERVE]: 40, [STUCK]: count }),
    });
  const inDownload = async (page) => {
    const { 'main.serve': serving = 0, 'main.send': sending = 0 } = byName(
      await jsonOf(['top', await downloaded(page)]),
    );
    return [serving, sending];
  };

  beforeAll(async () => {
    server = await startUp(['--no-self-profile']);
    start = Date.now() - 9 * MINUTE - 10 * SECOND;
    for (const [minute, count] of stuck.entries()) await send(start + minute * MINUTE, count);
  });

  it('are all shown, with the peak as a choice, and downloaded as they are shown', async () => {
    const page = await openPage(`${server.url}/#/goroutines?app=mail&from=-15m`);
    await sees(page, /^1,500$/);
    expect(await inDownload(page)).toEqual([40, 1500]);
    await follow(page, 'Peak');
    await sees(page, /^2,000$/);
    await page.getByRole('searchbox').fill('main.send');
    await page.waitForURL(/search=/);
    expect(await inDownload(page)).toEqual([0, 2000]);
  });

  it('are in a range that is dragged around their point', async () => {
    const page = await openPage(`${server.url}/#/explore?app=mail&from=${start}&to=${start + 10 * MINUTE}`);
    await dragRange(page, 0.41, 0.47);
    await sees(page, 'as a mean of the range');
    expect(await inDownload(page)).toEqual([40, 2000]);
  });

  it('stay as they were loaded, whatever arrives later', async () => {
    const page = await openPage(`${server.url}/#/explore?app=mail&from=-15m`);
    await sees(page, /^1,540 goroutines/);
    await send(Date.now() - SECOND, 9000);
    await page.getByLabel('Search functions').fill('main.send');
    await sees(page, '97.4% matched');
    expect(await inDownload(page)).toEqual([40, 1500]);
  });
});
