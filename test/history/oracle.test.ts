import fc from 'fast-check';
import { expect, it } from 'vitest';
import { decodeProfile } from '../../src/profile/pprof/decode.js';
import { encodeProfile } from '../../src/profile/pprof/encode.js';
import { buildProfile } from '../../src/profile/samples.js';
import { totalValues } from '../../src/profile/totals.js';
import { DAY, HOUR, MINUTE } from '../../src/text/duration.js';
import { COUNT, CPU } from '../support/cpu.js';
import { askOracle } from '../support/oracle.js';
import '../support/seed.js';
import { describeWith } from '../support/tools.js';
import { openStore, samplesOf, T0 } from './store.js';

// Few hours, so that blocks fill; several days, so that roll-ups matter; and times on the very edges.
const time = fc
  .tuple(fc.nat(2), fc.constantFrom(0, 1, 23), fc.constantFrom(0, 1, 7 * MINUTE, 30 * MINUTE, HOUR - 1))
  .map(([day, hour, rest]) => T0 + day * DAY + hour * HOUR + rest);
const sample = fc.record({
  stack: fc.array(fc.nat(5), { maxLength: 5 }),
  count: fc.oneof(fc.nat(9).map(BigInt), fc.constant(2n ** 53n + 1n)),
  isExact: fc.boolean(),
  span: fc.constantFrom(undefined, undefined, 'a', 'b'),
  size: fc.constantFrom(undefined, undefined, 0x1_0000_0001),
});
const upload = fc.record({
  time,
  instance: fc.constantFrom('a', 'a', 'b'),
  version: fc.constantFrom('1', '1', '2'),
  samples: fc.array(sample, { maxLength: 6 }),
  next: fc.constantFrom(...Array(8).fill('nothing'), 'step', 'step', 'settle', 'rebuild'),
});
const SELECTORS = {
  shop: {},
  'shop{instance="a"}': { series: ({ instance }) => instance === 'a' },
  '{version=~"2|3",absent=""}': { series: ({ version }) => version === '2' },
  'shop{span_id="a"}': { samples: ({ span }) => span === 'a' },
  'shop{span_id!="a",instance!="b"}': {
    series: ({ instance }) => instance !== 'b',
    samples: ({ span }) => span !== 'a',
  },
};
const query = fc.record({
  selector: fc.constantFrom(...Object.keys(SELECTORS)),
  range: fc.oneof(
    fc.tuple(time, time),
    fc.tuple(fc.constant(0), time),
    fc.tuple(time, fc.constant(T0 + 9 * DAY)),
  ),
  dropLabels: fc.boolean(),
});

function profileOf({ time, instance, version, samples }, dropLabels = false) {
  const mapping = { file: '/shop', buildId: `build${version}`, start: 0x1000, limit: 0x9000 };
  const frame = (at) => ({
    name: `f${at}`,
    file: 'f.go',
    line: at + 1,
    startLine: 1,
    address: 0x1000 + at,
    inlined: at === 5,
    mapping,
  });
  const header = {
    sampleTypes: [COUNT, CPU],
    periodType: CPU,
    period: 3n,
    timeNanos: BigInt(time) * 1_000_000n + 7n,
    durationNanos: 600_000_000_009n,
  };
  const labelsOf = ({ span, size }) =>
    dropLabels ? {} : { ...(span && { span_id: span }), ...(size && instance === 'a' && { size }) };
  const rows = samples.map((one) => ({
    stack: one.stack.map(frame),
    values: [one.count, one.count * 3n + (one.isExact ? 0n : 1n)],
    labels: labelsOf(one),
  }));
  return encodeProfile(buildProfile(header, rows, [mapping]), 1);
}

describeWith(['go'], "a query's merge", () => {
  it("equals google/pprof's, for any range, labels and state of compaction", async () => {
    const cases = [];
    const scenario = fc.tuple(
      fc.array(upload, { minLength: 10, maxLength: 50, size: 'max' }),
      fc.array(query, { minLength: 6, maxLength: 6 }),
    );
    for (const [uploads, queries] of fc.sample(scenario, { numRuns: 25, unbiased: true })) {
      let store = await openStore();
      const ask = async (sent) => {
        for (const { selector, range, dropLabels } of queries) {
          const [from, to] = range.toSorted((a, b) => a - b);
          const { series = () => true, samples } = SELECTORS[selector];
          const chosen = sent.filter((one) => one.time >= from && one.time < to && series(one));
          const inputs = chosen.map((one) =>
            profileOf({ ...one, samples: one.samples.filter(samples ?? Boolean) }, dropLabels),
          );
          const slice = { selector, from, to };
          const merged = await store.merge({ ...slice, dropLabels });
          const { lines } = await store.timeline({ ...slice, stepMillis: 20 * MINUTE });
          const charted = lines.flatMap(({ points }) => points).reduce((sum, { value }) => sum + value, 0n);
          const fleet = await store.merge({ ...slice, dropLabels, costs: 'fleet' });
          const total = fleet ? Number(totalValues(fleet.profile)[1]) : 0;
          if (fleet?.seconds)
            expect(Math.abs(Number(charted) - total)).toBeLessThanOrEqual(
              0.005 * total + lines[0]?.points.length || 0,
            );
          if (!samples)
            expect([merged?.profileCount ?? 0, (await store.list(slice)).length]).toEqual([
              chosen.length,
              chosen.length,
            ]);
          cases.push({ inputs, merged, isWhole: !samples });
        }
      };
      const ids = [];
      for (const [at, one] of uploads.entries()) {
        const { instance, version, next } = one;
        ids.push(
          (await store.ingest({ app: 'shop', bytes: profileOf(one), instance, labels: { version } })).id,
        );
        if (next === 'rebuild')
          store = await store.catalog.destroy().then(() => openStore({ bucket: store.bucket }));
        else if (next !== 'nothing') await store[next]();
        if (at === uploads.length >> 1) await ask(uploads.slice(0, at + 1));
      }
      await ask(uploads);
      await store.settle();
      expect(await store.keys()).toEqual([expect.stringContaining('segments/')]);
      await ask(uploads);
      for (const [at, id] of ids.entries()) {
        const [stored, sent] = [(await store.read(id)).bytes, profileOf(uploads[at])].map((bytes) =>
          decodeProfile(bytes),
        );
        expect([stored.header, samplesOf(stored)]).toEqual([sent.header, samplesOf(sent)]);
      }
      await store.catalog.destroy();
    }

    for (const { merged } of cases.filter(({ inputs }) => inputs.length === 0))
      expect(merged).toBeUndefined();
    const asked = cases.filter(({ inputs }) => inputs.length > 0);
    expect(asked.length).toBeGreaterThan(250);
    askOracle(asked.map(({ inputs }) => ({ inputs, merge: true }))).forEach(({ profile }, at) => {
      const { merged, isWhole } = asked[at];
      const expected = decodeProfile(profile);
      // Through the codec, so that a table that only looks right in memory is caught.
      expect(merged ? samplesOf(decodeProfile(encodeProfile(merged.profile, 1))) : []).toEqual(
        samplesOf(expected),
      );
      if (isWhole)
        expect([merged.profile.header, merged.profile.samples.count]).toEqual([
          expected.header,
          expected.samples.count,
        ]);
    });
  }, 300_000);
});
