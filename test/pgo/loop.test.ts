import { spawnSync } from 'node:child_process';
import { copyFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { SHOP_FOLDER } from '../../examples/processes.js';
import { hotedge } from '../support/cli.js';
import { startUp } from '../support/history.js';
import { preprofile } from '../support/preprofile.js';
import { eventually } from '../support/service.js';
import { startShop } from '../support/shop.js';
import { describeWith, go, SLOW, scratchDir } from '../support/tools.js';

// One profile serves every test here, since each new one recompiles the standard library.
describeWith(['go'], 'the PGO loop on a running service', () => {
  const cwd = scratchDir();
  const read = (name) => readFileSync(join(cwd, name));
  const run = (...args) => hotedge(args, { cwd });
  const explain = async (...flags) =>
    JSON.parse((await run('pgo', 'explain', 'full.pgo', '--json', ...flags)).stdout);

  beforeAll(async () => {
    cpSync(SHOP_FOLDER, cwd, { recursive: true });
    const shop = await startShop(2000);
    const server = await startUp([`shop=${shop.pprof}`, '-d', '2s', '-f', '2s', '--profiles', 'cpu']);
    await eventually(async () => {
      const { hot } = await server.api.explainPgo({ app: 'shop', limit: 1000 });
      expect(hot.find(({ callee }) => callee === 'main.promotion.discount').weight).toBeGreaterThan(8);
    }, 120_000);
    await shop.stop();
    expect((await run('download', 'shop', '-o', 'full.pgo', '-u', server.url)).code).toBe(0);
    await server.stop();
  });

  it('finds the edges that Go does, through recursion, inlining and generics', async () => {
    const { bytes } = await run('pgo', 'edges', 'full.pgo');
    expect(bytes.toString('latin1')).toBe(preprofile(read('full.pgo')));
    expect(String(bytes)).toContain('go.shape');
    writeFileSync(join(cwd, 'empty.pgo'), '');
    expect((await run('pgo', 'edges', 'empty.pgo')).stdout).toBe(preprofile(''));
  });

  it.runIf(SLOW)(
    'builds the same binary from the full profile and the compact one',
    { timeout: 600_000 },
    async () => {
      await run('pgo', 'compact', 'full.pgo', '-o', 'compact.pgo');
      expect(read('compact.pgo').length).toBeLessThan(read('full.pgo').length / 2);
      for (const name of ['full', 'compact']) {
        copyFileSync(join(cwd, `${name}.pgo`), join(cwd, 'default.pgo'));
        go(['build', '-o', name], { cwd });
      }
      expect(go(['version', '-m', 'full'], { cwd })).toMatch(/-pgo=.*default\.pgo/);
      expect(read('full').equals(read('compact'))).toBe(true);
    },
  );

  it.runIf(SLOW)("has the compiler's hot set", async () => {
    const { hot } = await explain();
    const { stderr } = spawnSync('go', ['build', '-gcflags=-d=pgodebug=1', '-o', 'debug'], {
      cwd,
      encoding: 'utf8',
    });
    expect(Number(/thres-from-CDF=(\S+)/.exec(stderr)[1])).toBeCloseTo(100 * hot.at(-1).share, 10);
    const theirs = [...stderr.matchAll(/increased budget=2000 for func=(.*)/g)].map(([, name]) => name);
    const ours = hot.map(({ callee }) => callee);
    expect(ours).toEqual(expect.arrayContaining(theirs));
    const plainFunctions = (names) =>
      [
        ...new Set(
          names.filter((name) =>
            /^main\.(relevance|editDistance|mismatch|price|promotion\.discount)$/.test(name),
          ),
        ),
      ].sort();
    expect(plainFunctions(theirs)).toEqual(plainFunctions(ours));
    expect(theirs).toContain('main.editDistance');
  });

  it.runIf(SLOW)(
    'reports what the compiler inlined and devirtualised, and why not the rest',
    {
      timeout: 600_000,
    },
    async () => {
      const { hot, devirtualisation } = await explain('--build', '.');
      const outcomeOf = (caller, callee) =>
        hot.find((call) => call.caller === caller && call.callee === callee).outcome;
      expect(outcomeOf('main.relevance', 'main.editDistance')).toEqual({ result: 'inlined' });
      expect(outcomeOf('main.(*shop).checkout', 'main.price')).toEqual({ result: 'inlined' });
      expect(hot.map(({ outcome }) => outcome.detail)).toContainEqual(
        expect.stringMatching(/no function body|too complex|unhandled op/),
      );
      expect(
        devirtualisation.find(
          ({ caller, callees }) => caller === 'main.price' && callees[0].name.endsWith('.discount'),
        ).outcome,
      ).toEqual({
        result: 'devirtualised',
        detail: 'main.promotion.discount',
      });
      expect((await run('pgo', 'explain', 'full.pgo', '--build', './nowhere')).stderr).toContain(
        'go list failed',
      );
    },
  );
});
