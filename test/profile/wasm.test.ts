// The two WebAssembly programs only save time, so each must agree with the same code run without them.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { ProfileMerger } from '../../src/profile/merge/merge.js';
import { decodeProfile, PprofDecoder } from '../../src/profile/pprof/decode.js';
import { dumpProfile } from '../../src/profile/pprof/dump.js';
import { encodeUncompressed } from '../../src/profile/pprof/encode.js';
import { buildProfile } from '../../src/profile/samples.js';
import { SampleInterner } from '../../src/profile/tables/sample-interner.js';
import { COUNT, cpuProfile } from '../support/cpu.js';
import { CORPUS, describeWith, ROOT, SLOW } from '../support/tools.js';
import { dialect, profileSpec, writePprof } from '../support/wire.js';

vi.resetModules();
vi.doMock('../../src/profile/tables/wasm.js', () => ({ wasmStarter: () => () => undefined }));
const plain = {
  ...(await import('../../src/profile/pprof/decode.js')),
  ...(await import('../../src/profile/merge/merge.js')),
};

function outcomeOf(decoder, bytes) {
  try {
    const profile = decoder.decode(bytes);
    return Buffer.from(encodeUncompressed(profile)).toString('base64');
  } catch (error) {
    return `${error.name}: ${error.message}`;
  }
}

const decoders = [new PprofDecoder(), new plain.PprofDecoder()];
function expectSameDecoding(bytes) {
  const [fast, slow] = decoders.map((decoder) => outcomeOf(decoder, bytes));
  expect(fast).toBe(slow);
}

function expectSameMerge(profiles, options) {
  const [fast, slow] = [ProfileMerger, plain.ProfileMerger].map((Merger) => {
    const merger = new Merger(options);
    for (const profile of profiles) merger.add(profile);
    return merger.result();
  });
  expect(Buffer.compare(encodeUncompressed(fast), encodeUncompressed(slow))).toBe(0);
  return fast;
}

/** Several windows long, with names of every length, two labels, and one stack that is longer than a window. */
const large = (build) =>
  buildProfile({ sampleTypes: [COUNT] }, [
    ...Array.from({ length: 5000 }, (_, at) => ({
      stack: [{ name: `f${at}${'x'.repeat(at % 40)}`, line: at % 7 ? 1 : build, address: at }, 'main'],
      values: [at - 9],
      labels: { bytes: 1 + at, route: `/r${at % 9}` },
    })),
    { stack: Array(70_000).fill('main'), values: [1] },
    { stack: ['main'], values: [2n ** 59n] },
  ]);

it('decodes every way of writing a profile alike, and gives the same error for any damage', () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 0x80, 0xff))), {
    maxLength: 3,
  });
  fc.assert(
    fc.property(
      profileSpec,
      fc.option(dialect, { nil: undefined, freq: 2 }),
      damage,
      (spec, style, changes) => {
        const bytes = Buffer.from(writePprof(spec, style));
        expectSameDecoding(bytes);
        for (const [at, value] of changes) {
          bytes[at % bytes.length] = value;
          expectSameDecoding(bytes);
        }
      },
    ),
    { numRuns: SLOW ? 30_000 : 500 },
  );
});

it('decodes across the ends of its windows, and without reading a message itself', () => {
  const profile = large(1);
  const bytes = encodeUncompressed(profile);
  expect(dumpProfile(decodeProfile(bytes)) === dumpProfile(profile)).toBe(true);
  for (const cut of [0, 1, 65_536, 100_001]) expectSameDecoding(bytes.subarray(0, bytes.length - cut));

  const slowWay = vi.spyOn(PprofDecoder.prototype, 'readLocation');
  decodeProfile(cpuProfile({ 'main;a': 1, 'main;b': 2 }));
  expect(slowWay).not.toHaveBeenCalled();
});

it.each([false, true])('merges random profiles alike, with dropLabels %s', (dropLabels) => {
  const specs = fc.sample(profileSpec, 1000).map((spec) => ({ ...spec, duration: 0n }));
  const profiles = specs.map((spec) => decodeProfile(writePprof(spec)));
  expectSameMerge([...profiles, ...profiles.toReversed()], { dropLabels });
});

it('finds all of a profile that it has seen, as its tables grow from one memory into the next', () => {
  const builds = [1, 2, 3].map(large);
  const wide = buildProfile({ sampleTypes: [COUNT] }, [{ stack: ['w'.repeat(9e6)], values: [1] }]);
  const merged = expectSameMerge([builds[0], builds[0], builds[0], ...builds, wide, ...builds]);
  expect(merged.strings.bytes.buffer.byteLength).toBe(merged.strings.bytes.length);

  const merger = new ProfileMerger();
  for (let times = 0; times < 3; times++) merger.add(builds[0]);
  const slowWay = vi.spyOn(SampleInterner.prototype, 'writeSample');
  merger.add(builds[0]);
  expect(slowWay).not.toHaveBeenCalled();
  merger.add(builds[1]);
  expect(slowWay).toHaveBeenCalledTimes(Math.ceil(5000 / 7));
});

it('runs without WebAssembly', () => {
  const input = cpuProfile({ 'main;busy': 3 });
  const args = ['--jitless', join(ROOT, 'dist', 'cli', 'bin.js'), 'top', '-'];
  expect(execFileSync(process.execPath, args, { input, encoding: 'utf8', stdio: 'pipe' })).toContain('busy');
});

it.each(['pprof/table-reader', 'tables/recogniser'])('has compiled the present %s.as', (name) => {
  const read = (ending) => readFileSync(join(ROOT, 'src', 'profile', name + ending), 'utf8');
  expect(read('-code.ts')).toContain(createHash('sha256').update(read('.as')).digest('hex'));
});

it.runIf(SLOW)('has exactly the code that the compiler makes', () => {
  expect(() =>
    execFileSync(process.execPath, [join(ROOT, 'scripts', 'build-wasm.js'), '--check']),
  ).not.toThrow();
});

describeWith(['corpus'], 'real profiles', () => {
  it('decode and merge alike', () => {
    const folder = join(CORPUS, 'service');
    const files = readdirSync(folder).map((name) => gunzipSync(readFileSync(join(folder, name))));
    for (const bytes of files) expectSameDecoding(bytes);
    expectSameMerge(files.map((bytes) => decodeProfile(bytes)));
  });
});
