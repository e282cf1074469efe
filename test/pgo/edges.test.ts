import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../bench/random.js';
import { Profile } from '../../src/library/profile.js';
import { weighTables, withoutInlining } from '../../src/pgo/edges/adjust.js';
import { compactBytes } from '../../src/pgo/edges/compact.js';
import { findDrift } from '../../src/pgo/edges/drift.js';
import { findEdges, hotEdges, preprofileBytes, tableOf } from '../../src/pgo/edges/table.js';
import { hasNegativeValues } from '../../src/profile/cpu-profile.js';
import { compactProfile } from '../../src/profile/merge/merge.js';
import { decodeProfile } from '../../src/profile/pprof/decode.js';
import { withoutAddresses } from '../../src/profile/transform/without-addresses.js';
import { describeChange } from '../../src/worker/releases.js';
import { cpuProfile, heapProfile } from '../support/cpu.js';
import { preprofile } from '../support/preprofile.js';
import { CORPUS, describeWith, go } from '../support/tools.js';
import { profileSpec, writePprof } from '../support/wire.js';

/** Checks the edges, with and without addresses, and the compact profile against Go's own tool. Returns false if both refuse the profile. */
function agreesWithGo(bytes) {
  const expected = preprofile(bytes);
  if (expected === undefined) {
    expect(() => findEdges(decodeProfile(bytes))).toThrow('the compiler would refuse');
    return false;
  }
  const table = findEdges(decodeProfile(bytes));
  expect(Buffer.from(preprofileBytes(table)).toString('latin1')).toBe(expected);
  const erased = compactProfile(withoutAddresses(decodeProfile(bytes)));
  if (!hasNegativeValues(decodeProfile(bytes)))
    expect(Buffer.from(preprofileBytes(findEdges(erased))).toString('latin1')).toBe(expected);
  if (table.edges.every(({ weight }) => weight > 0n)) expect(preprofile(compactBytes(table))).toBe(expected);
  else expect(() => compactBytes(table)).toThrow('negative values');
  return true;
}

describeWith(['go'], 'edges and compact profiles', () => {
  it("equal go tool preprofile's on the compiler's own default.pgo", () => {
    expect(
      agreesWithGo(readFileSync(join(go(['env', 'GOROOT']).trim(), 'src/cmd/compile/default.pgo'))),
    ).toBe(true);
  });

  it('equal them on random profiles', () => {
    const positive = (spec) => ({
      ...spec,
      samples: spec.samples.map((sample) => ({
        ...sample,
        values: sample.values.map((value) => (value < 0n ? -value : value)),
      })),
    });
    const specs = fc.sample(fc.oneof(profileSpec, profileSpec.map(positive)), 300);
    expect(specs.filter((spec) => agreesWithGo(writePprof(spec))).length).toBeGreaterThan(150);
  });

  it('equal them on invalid UTF-8, and refuse what it refuses', () => {
    const plain = Buffer.from(
      Profile.parse(cpuProfile({ 'main;aXa': 2, 'main;a\u{10000}': 2, 'main;a\uff01': 2 })).encode({
        gzip: false,
      }),
    );
    plain[plain.indexOf('aXa') + 1] = 0xff;
    expect([plain, heapProfile(), cpuProfile({ 'a;b': 1 }, { startLine: 0 })].map(agreesWithGo)).toEqual([
      true,
      false,
      false,
    ]);
  });
});

describeWith(['go', 'corpus'], 'edges and compact profiles of the corpus', () => {
  it("equal go tool preprofile's", () => {
    const folder = join(CORPUS, 'pprof');
    expect(
      readdirSync(folder).filter((name) => agreesWithGo(readFileSync(join(folder, name)))).length,
    ).toBeGreaterThanOrEqual(2);
  });
});

const edgesFrom = (weights) =>
  tableOf(
    Object.entries(weights).map(([call, weight]) => {
      const [caller, offset, callee] = call.split(' ');
      return { caller, callee, offset: BigInt(offset), weight: BigInt(weight) };
    }),
    1000,
  );

it('gives the same bytes for the same edges, in whatever order they came', () => {
  const [first, second] = [
    { 'a;b': 1, 'a;c': 1, 'x;c;d': 5 },
    { 'y;c;d': 5, 'a;c': 1, 'a;b': 1 },
  ].map((counts) => Profile.parse(cpuProfile(counts)));
  expect(first.encodeForPgo()).toEqual(second.encodeForPgo());
  expect(first.pgoEdges()[0]).toMatchObject({ caller: 'c', callee: 'd', offset: 4, weight: 5n, isHot: true });
  expect(first.pgoGraph({ minShare: 0.5 }).nodes).toEqual(['c', 'd']);
});

it('keeps a function from being hot without changing what else is', () => {
  const before = edgesFrom({ 'a 1 big': 900, 'big 2 c': 95, 'a 3 cold': 5 });
  const { table } = withoutInlining(before, /^big$/);
  expect(table.total).toBe(before.total);
  expect(hotEdges(table).map(({ caller, callee }) => [caller, callee])).toEqual([
    ['a', 'big-noinline'],
    ['big', 'c'],
  ]);
});

it('weighs sources by share, whatever their length', () => {
  const { edges } = weighTables(
    [edgesFrom({ 'a 1 b': 5 }), edgesFrom({ 'a 2 c': 1e12, 'a 3 rare': 1 })],
    [3, 1],
  );
  expect(edges.map(({ weight }) => weight)).toEqual([7_500_000n, 2_500_000n, 1n]);
});

it('tells which calls are gone, moved and new', () => {
  const drift = findDrift(
    edgesFrom({ 'a 1 b': 50, 'a 2 c': 30, 'a 3 old': 20 }),
    edgesFrom({ 'a 1 b': 60, 'a 4 c': 25, 'a 9 fresh': 15 }),
  );
  expect(drift).toMatchObject({
    match: 0.6,
    gone: [{ callee: 'old', share: 0.2 }],
    moved: [{ callee: 'c', offset: 4, oldOffset: 2 }],
    new: [{ callee: 'fresh' }],
  });
});

describe('a stable release', () => {
  const random = seededRandom();
  /** A long-tailed workload of 2,000 calls, of which `shifted` goes to calls that are new. */
  function sampleWindow(ticks, shifted = 0) {
    const weights = {};
    for (let tick = 0; tick < ticks; tick++) {
      const call = `${random() < shifted ? 'g' : 'f'}.${Math.floor(2000 ** random())} 1 p.callee`;
      weights[call] = (weights[call] ?? 0) + 1;
    }
    return edgesFrom(weights);
  }

  it.each([300, 3000, 30_000])('holds through the noise of %i samples, and not through a shift', (ticks) => {
    let released = sampleWindow(ticks);
    let changes = 0;
    for (let window = 0; window < 50; window++) {
      const table = sampleWindow(ticks);
      if (describeChange(released, table, 0.03)) [released, changes] = [table, changes + 1];
    }
    expect(changes).toBeLessThanOrEqual(2);
    expect(describeChange(released, sampleWindow(ticks, ticks < 1000 ? 0.8 : 0.15), 0.03).reason).toMatch(
      /hot/,
    );
  });

  it('gives way to one heavy new call, even with few samples', () => {
    const rare = (name) =>
      Object.fromEntries(Array.from({ length: 200 }, (_, at) => [`${name}.${at} 1 p.c`, 1]));
    const before = edgesFrom({ ...rare('f'), 'p.main 1 p.work': 500 });
    const after = edgesFrom({ ...rare('g'), 'p.main 1 p.work': 444, 'p.main 2 p.audit': 56 });
    expect(describeChange(before, after, 0.03).reason).toBe('7.0% of the weight is newly hot');
  });

  it('gives way to a profile with far more samples', () => {
    expect(describeChange(sampleWindow(300), sampleWindow(30_000), 0.03).reason).toContain('newly hot');
  });

  it("follows a site's winner, unless the lead is by chance", () => {
    const site = (first, second) => edgesFrom({ 'p.f 1 p.A.do': first, 'p.f 1 p.B.do': second });
    expect(describeChange(site(510, 490), site(490, 510), 0.03)).toBeUndefined();
    expect(describeChange(site(800, 200), site(200, 800), 0.03).changes).toMatchObject([
      { change: 'winner', callee: 'p.B.do' },
    ]);
  });
});
