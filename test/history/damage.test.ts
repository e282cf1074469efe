// DAMAGE_RUNS=3000 runs it at length, and TEST_SEED changes the damage.
import { cpSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { beforeAll, expect, it, vi } from 'vitest';
import { seededRandom } from '../../bench/random.js';
import { DamageError } from '../../src/bucket/damage.js';
import { openFileBucket } from '../../src/bucket/file.js';
import { writeRecord } from '../../src/bucket/records.js';
import { findCatalog } from '../../src/components/history.js';
import { verifyBucket } from '../../src/components/verify.js';
import { HOUR } from '../../src/text/duration.js';
import { readRelease, releaseLister } from '../../src/worker/releases.js';
import { stageUpload } from '../../src/worker/waiting.js';
import { countsOf, cpuProfile } from '../support/cpu.js';
import { SEED } from '../support/seed.js';
import { CALLING_THREAD } from '../support/threads.js';
import { SLOW, scratchDir } from '../support/tools.js';
import { pgoSide } from './pgo-side.js';
import { heapAt, nanos, openStore, samplesOf, T0 } from './store.js';

const RUNS = Number(process.env.DAMAGE_RUNS ?? (SLOW ? 208 : 52));

// Nothing else runs here, so no wait would change anything, and nothing needs to outlast a power cut.
const clock = vi.hoisted(() => ({ skipped: 0, writes: 0 }));
vi.mock('../../src/system/pacing.js', async (original) => ({
  ...(await original()),
  sleep: async (millis) => {
    clock.skipped += 10 * millis;
  },
}));
vi.mock('../../src/bucket/durable-files.js', async (original) => ({
  ...(await original()),
  syncFolder: async () => {},
  writeSynced: async (path, bytes) => {
    writeFileSync(path, bytes);
    utimesSync(path, ++clock.writes, Date.now() / 1000 + clock.writes / 1e6);
    return statSync(path, { bigint: true });
  },
}));
const realNow = Date.now;
vi.spyOn(Date, 'now').mockImplementation(() => realNow() + clock.skipped);

const KINDS = {
  log: /^_history\/logs\//,
  segment: /^_history\/segments\//,
  catalog: /catalog\.db$/,
  ledger: /ledger\.json$/,
  sum: /\.sum$/,
  pack: /\.pack$/,
  receipts: /\.receipts$/,
  published: /default\.pgo$/,
  staged: /\/staging\//,
  parcel: /^_pgo\/inbox\//,
  release: /\/releases\/.*\.pgo$/,
  releaseList: /\/releases\/index\.json$/,
  record: /^_controls\//,
};
/** Nothing refers to these, so nothing can tell that one is gone. */
const UNLISTED = ['staged', 'parcel', 'record'];

const HARMS = {
  flip(path, random) {
    const bytes = readFileSync(path);
    bytes[Math.floor(random() * bytes.length)] ^= 1 << Math.floor(8 * random());
    writeFileSync(path, bytes);
  },
  cut: (path, random) =>
    writeFileSync(path, readFileSync(path).subarray(0, Math.floor(random() * statSync(path).size))),
  remove: (path) => rmSync(path),
  empty: (path) => writeFileSync(path, ''),
};

const cpu = (name, hour = 0) =>
  cpuProfile({ [`main;${name}`]: 1, 'main;all': 1 }, { header: { timeNanos: nanos(T0 + hour * HOUR) } });
const filesOf = (folder) =>
  readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());

/** Opens a folder as a server does, and closes it after `use`. */
async function withStore(dataDir, use) {
  const settings = {
    bucket: await openFileBucket(dataDir),
    path: findCatalog({ dataDir }).catalogUrl,
    hasWorker: true,
  };
  const store = await openStore(settings).catch((error) => {
    if (error.constructor.name !== 'CorruptCatalogError') throw error;
    return openStore({ ...settings, fresh: true });
  });
  return use(store, pgoSide(store)).finally(store.close);
}

/** Each answer, and whether it says that it lacks something. A refusal that names the damage says so too. */
async function askAll(store, pgo) {
  const history = async (ask) => ({ answer: await ask(), isWarned: store.gaps.warnings.size > 0 });
  const merged = (query) => history(() => store.merge(query).then((one) => one && samplesOf(one.profile)));
  const refusal = (error) => (error instanceof DamageError ? { isWarned: true } : Promise.reject(error));
  const { bucket } = store;
  const answers = {
    cpu: await merged({}),
    hour: await merged({ from: T0 + HOUR, to: T0 + 2 * HOUR }),
    heap: await merged({ kind: 'heap' }),
    list: await history(() => store.list({ kind: undefined })),
    timeline: await history(() =>
      store.timeline({ from: T0, stepMillis: HOUR, function: { name: 'all', cost: 'cum' } }),
    ),
    release: await releaseLister({ bucket, threads: CALLING_THREAD, threshold: 1 })('shop')
      .then(async ([newest]) => ({
        answer: newest && countsOf(await readRelease(bucket, 'shop', newest.digest)),
      }))
      .catch(refusal),
    download: await pgo
      .download()
      .then(({ counts, warnings }) => ({ answer: counts, isWarned: warnings.length > 0 }), refusal),
  };
  return answers;
}

const sound = scratchDir();
let expected;

function copyOfSound() {
  const dataDir = scratchDir();
  cpSync(sound, dataDir, { recursive: true, preserveTimestamps: true });
  return dataDir;
}

beforeAll(async () => {
  await withStore(sound, async (store, pgo) => {
    const round = (hour) =>
      Promise.all([
        ...['a', 'b'].map((instance) =>
          store.ingest({ app: 'shop', instance, bytes: cpu(instance + hour, hour) }),
        ),
        store.ingest({
          app: 'shop',
          instance: 'a',
          bytes: heapAt(T0 + hour * HOUR, { grow: [100 * hour, 7] }),
        }),
      ]);
    // So many that their receipts get a part of their own.
    const bytes = cpu('many');
    await Promise.all(Array.from({ length: 1000 }, () => store.ingest({ app: 'shop', bytes })));
    for (const hour of [0, 1, 1]) await round(hour).then(() => pgo.download());
    await releaseLister({ bucket: store.bucket, threads: CALLING_THREAD, threshold: 1 })('shop');
    await store.settle();
    await round(2).then(() => pgo.handOver());
    await round(3);
    await stageUpload({ bucket: store.bucket, announce() {} }, 'shop', 'theirs', cpu('staged'));
    await writeRecord(store.bucket, '_controls/controls.json', 1, { apps: [], captures: [] });
  });
  rmSync(join(sound, '.history', 'catalog.db-reserve'));
  expected = await withStore(copyOfSound(), askAll);
  expect(expected.download.answer['main;all']).toBe(1011);
  expect(Object.values(expected).filter(({ answer, isWarned }) => !answer || isWarned)).toEqual([]);
});

const isSameGzip = (one, other) => {
  try {
    return gunzipSync(readFileSync(one)).equals(gunzipSync(readFileSync(other)));
  } catch {
    return false;
  }
};

const CASES = Object.keys(KINDS).flatMap((kind) => Object.keys(HARMS).map((harm) => [kind, harm]));

it.each(CASES)(
  'finds, reports and mends a %s after a %s',
  { timeout: 120_000 + 100 * RUNS },
  async (kind, harm) => {
    const random = seededRandom(SEED + CASES.findIndex((one) => one[0] === kind && one[1] === harm));
    const candidates = filesOf(sound).filter((name) => KINDS[kind].test(name));
    // A flip and a cut have many places to land.
    const runs = Math.ceil((RUNS / CASES.length) * (['flip', 'cut'].includes(harm) ? 1.5 : 0.5));
    for (let run = 0; run < runs; run++) {
      const [dataDir, name] = [copyOfSound(), candidates[Math.floor(random() * candidates.length)]];
      HARMS[harm](join(dataDir, name), random);
      const [bucket, place] = [await openFileBucket(dataDir), findCatalog({ dataDir })];
      const isBeyondKnowing = harm === 'remove' && UNLISTED.includes(kind);
      // gzip's checksum leaves out the date in its header.
      const isHarmless =
        kind === 'staged' && harm === 'flip' && isSameGzip(join(dataDir, name), join(sound, name));
      const found = (await verifyBucket(bucket, place)).faults.map(({ key }) => key);
      if (!isBeyondKnowing && !isHarmless) expect(found, name).toEqual([expect.stringContaining(name)]);

      const expectHonest = async (answers, when) => {
        for (const [query, { answer, isWarned }] of Object.entries(answers)) {
          const isExact = isDeepStrictEqual(answer, expected[query].answer);
          expect(isExact || isWarned || isBeyondKnowing, `${query} ${when} ${name}`).toBe(true);
        }
      };
      // Half of the time, a server runs on the damage first.
      if (run % 2 === 0)
        await withStore(dataDir, async (store, pgo) => {
          await expectHonest(await askAll(store, pgo), 'with damaged');
          await store.settle();
          const { release, ...again } = await askAll(store, pgo);
          await expectHonest(again, 'after compacting around');
        });

      const verification = await verifyBucket(bucket, place);
      const wasThere = verification.faults
        .filter(({ key, state }) => key === name && state === 'damaged')
        .map(({ key }) => readFileSync(join(dataDir, key)));
      await verification.repair();
      expect((await verifyBucket(bucket, place)).faults, name).toEqual([]);
      const aside = filesOf(dataDir).filter((own) => own.startsWith('_damaged/') && own.endsWith(name));
      if (wasThere.length > 0) expect(aside.map((own) => readFileSync(join(dataDir, own)))).toEqual(wasThere);

      await withStore(dataDir, async (store, pgo) => {
        const { release, download, ...history } = await askAll(store, pgo);
        await expectHonest(history, 'after the repair of');
        expect(release.answer).toBeDefined();
        // Only these can be the one place of an upload.
        if (!['log', 'staged', 'parcel'].includes(kind))
          expect(download.answer, name).toEqual(expected.download.answer);
        await store.ingest({ app: 'shop', bytes: cpu('later', 9) });
        const { counts } = await pgo.download();
        expect(counts).toEqual({
          ...download.answer,
          'main;later': 1,
          'main;all': download.answer['main;all'] + 1,
        });
        expect(await store.counts({ from: T0 + 9 * HOUR })).toEqual({ 'main;later': 1, 'main;all': 1 });
      });
      rmSync(dataDir, { recursive: true });
    }
  },
);
