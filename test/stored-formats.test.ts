import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { describeStore } from './fixtures/describe-store.js';
import { countsOf, downloadCounts } from './support/cpu.js';
import { clientOf } from './support/history.js';
import { eventually, startService } from './support/service.js';
import { ROOT, scratchDir } from './support/tools.js';

const FIXTURES = join(ROOT, 'test', 'fixtures');

describe.each(readdirSync(FIXTURES).filter((name) => /^data-v\d+$/.test(name)))(
  'the data folder %s',
  (name) => {
    it.each(['with', 'without'])('opens whole %s its catalog, and compacts', async (catalog) => {
      const dataDir = scratchDir();
      cpSync(join(FIXTURES, name), dataDir, { recursive: true });
      if (catalog === 'without') rmSync(join(dataDir, '.history'), { recursive: true });
      // Release 1's traces are not under the traces' own retention.
      const ofTraces = name === 'data-v1' ? '1s' : '0';
      const forEver = ['--retention', '0', '--trace-retention', ofTraces, '--pgo-window', '36500d'];
      const server = await startService([
        'up',
        '--data-dir',
        dataDir,
        '--compact-interval',
        '1s',
        ...forEver,
      ]);
      const api = clientOf(server);
      const expected = JSON.parse(readFileSync(join(FIXTURES, `${name}.json`), 'utf8'));
      expect(await describeStore(api)).toEqual(expected);
      const cpu = countsOf(await api.merge({ selector: 'shop', from: 0 }));
      await eventually(async () => expect(await downloadCounts(server, 'shop')).toEqual(cpu));
      await eventually(() => expect(readdirSync(join(dataDir, '_history', 'logs'))).toEqual([]));
      expect(await describeStore(api)).toEqual(expected);
    });
  },
);
