import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, expect, it } from 'vitest';
import { BIN, cleanEnv, hotedge } from '../support/cli.js';
import { cpuProfile } from '../support/cpu.js';
import { jsonOf, runFault } from '../support/faults.js';
import { startUp } from '../support/history.js';
import { follow, openPage, rowsOf, sees } from '../support/page.js';
import { eventually } from '../support/service.js';
import { describeWith, scratchDir } from '../support/tools.js';

describeWith(['go', 'chromium'], 'files in the page', () => {
  let [slow, quick] = [];
  beforeAll(() => {
    [slow, quick] = [false, true].map((healthy) =>
      runFault('repeated-setup', { healthy, env: { GODEBUG: 'gctrace=1' } }),
    );
  });
  const firstName = async (page, table = 'Top functions') => (await rowsOf(page, table))[0].at(-1);
  const topOf = async (folder) => (await jsonOf(['top', join(folder, 'cpu')])).rows[0].name;

  it('are read in the browser: profiles, dumps and logs', async () => {
    const server = await startUp();
    const page = await openPage(`${server.url}/#/files`);
    const open = (name, content) =>
      page
        .locator('input[type=file]')
        .setInputFiles({ name, mimeType: 'application/octet-stream', buffer: Buffer.from(content) });
    await open('page.html', '<html><title>Sign in</title>');
    await sees(page, /page\.html: .*HTML page/i);
    await open('quick', readFileSync(join(quick.folder, 'cpu')));
    await eventually(async () => expect(await firstName(page)).toBe(await topOf(quick.folder)));
    await open('slow', readFileSync(join(slow.folder, 'cpu')));
    await eventually(async () => expect(await firstName(page)).toBe(await topOf(slow.folder)));
    await follow(page, 'Advice');
    await sees(page, 'Set-up is repeated on each call');
    await page.getByLabel('Compare with').selectOption('quick');
    await follow(page, 'Absolute');
    const { rows } = await jsonOf(['diff', join(quick.folder, 'cpu'), join(slow.folder, 'cpu')]);
    await eventually(async () => expect(await firstName(page, 'Biggest changes')).toBe(rows[0].name));

    await follow(page, 'Files');
    await open('gc.log', slow.stderr);
    await sees(page, "GC's share of CPU");
    const drop = `(text) => { const dataTransfer = new DataTransfer(); dataTransfer.items.add(new File([text], 'panic.log')); dispatchEvent(new DragEvent('drop', { dataTransfer })); }`;
    await page.evaluate(
      `(${drop})(${JSON.stringify(runFault('stall', { env: { GOTRACEBACK: 'all' } }).stderr)})`,
    );
    await sees(page, 'panic: out of stock');
    await page.getByLabel('State').selectOption('stalled');
    await sees(page, '1,260 goroutines');
    expect((await server.api.apps()).apps).toEqual([]);
  });

  it('open with hotedge view, where a zoom fetches what was trimmed', async () => {
    const wide = Array.from({ length: 9000 }, (_, at) => `a;heavy${at} 9`).join('\n');
    const child = spawn(process.execPath, [BIN, 'view', '-'], { env: cleanEnv() });
    child.stdin.end(`${wide}\nb 50\nb;light 1\n`);
    const url = /http\S+/.exec(await once(child.stdout, 'data'))[0];
    const page = await openPage(`${url}/#/files?zoom=b`);
    await eventually(async () => {
      await page.getByLabel(/^Flame graph\./).press('ArrowDown');
      expect(await page.getByRole('tooltip').textContent({ timeout: 500 })).toMatch(/^light/);
    }).finally(() => child.kill());
    expect((await once(child, 'exit'))[0]).toBe(0);
  });

  it('are written as one file that needs nothing else', async () => {
    const file = join(scratchDir(), 'out.html');
    const name = '</script><script>alert(1)</script>';
    await hotedge(['flame', join(slow.folder, 'cpu'), '-', '-o', file], {
      input: cpuProfile({ [name]: 1000 }),
    });
    const page = await openPage(pathToFileURL(file).href, { offline: true });
    await eventually(async () => expect(await firstName(page)).toBe(name));
    await page.getByLabel('Search functions').fill('regexp.compile');
    await sees(page, /[1-9][\d.]*% matched/);
  });
});
