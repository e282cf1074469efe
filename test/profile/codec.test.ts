import { execFileSync } from 'node:child_process';
import { gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { compactProfile } from '../../src/profile/merge/merge.js';
import { decodeProfile, PprofDecoder } from '../../src/profile/pprof/decode.js';
import { decompress } from '../../src/profile/pprof/decompress.js';
import { dumpProfile } from '../../src/profile/pprof/dump.js';
import { encodeProfile, encodeUncompressed } from '../../src/profile/pprof/encode.js';
import { InputError } from '../../src/text/errors.js';
import { countsOf, cpuProfile } from '../support/cpu.js';
import { describeWith } from '../support/tools.js';
import { bytesField, dialect, intField, profileSpec, writePprof } from '../support/wire.js';

const COUNTS = Object.fromEntries(Array.from({ length: 300 }, (_, at) => [`main;f${at}`, at + 1]));
const gzipped = cpuProfile(COUNTS);
const plain = gunzipSync(gzipped);

it('reads the same profile from every valid way of writing it, and from its own output', () => {
  const reused = new PprofDecoder();
  fc.assert(
    fc.property(profileSpec, dialect, (spec, style) => {
      const usual = decodeProfile(writePprof(spec));
      expect([...usual.samples.values]).toEqual(spec.samples.flatMap(({ values }) => values));
      expect(dumpProfile(reused.decode(writePprof(spec, style)))).toBe(dumpProfile(usual));
      expect(dumpProfile(decodeProfile(encodeProfile(usual)))).toBe(dumpProfile(usual));
    }),
    { numRuns: 300 },
  );
});

it('writes a small profile into a small buffer, since a thread that is sent it gets the whole buffer', () => {
  expect(encodeProfile(decodeProfile(gzipped)).buffer.byteLength).toBeLessThanOrEqual(Buffer.poolSize);
});

it('keeps invalid UTF-8 byte for byte, and two such names apart', () => {
  const spoil = (bytes) =>
    Buffer.from(bytes.toString('latin1').replace('name1', 'name\xff').replace('name2', 'name\xfe'), 'latin1');
  const merged = compactProfile(decodeProfile(spoil(gunzipSync(cpuProfile({ name1: 1, name2: 1 })))));
  expect(merged.functions.count).toBe(2);
  expect(Buffer.from(encodeUncompressed(merged)).toString('latin1')).toMatch(/name\xff.*name\xfe/s);
});

it('gives only a clear error for a profile cut at any byte', () => {
  const small = cpuProfile({ 'main;a': 1, 'main;b': 2 });
  for (const whole of [small, gunzipSync(small)]) {
    for (let length = 0; length < whole.length; length++) {
      expect(() => decodeProfile(whole.subarray(0, length))).toThrow(InputError);
    }
  }
});

describe('a malformed profile', () => {
  const sample = (...fields) => bytesField(2, ...fields);
  const values = [intField(2, 1), intField(2, 1)];
  it.each([
    [sample(intField(1, 2n ** 40n), ...values), 'location id 1099511627776, which does not exist'],
    [bytesField(4, intField(1, 9000), bytesField(4, intField(1, 9001))), 'function id 9001'],
    [bytesField(4, intField(1, 7)), 'two locations have the id 7'],
    [bytesField(5, intField(2, 1)), 'reserved id 0'],
    [bytesField(5, intField(1, 9000), intField(2, 99_999)), 'string 99999'],
    [sample(intField(2, 1)), 'one sample has 2 values and another 1'],
    [intField(4, 1), 'field 4 has the wrong type'],
    [Buffer.concat([intField(9, 1), intField(9, 1)]), 'concatenated'],
    [sample(bytesField(1, Buffer.alloc(1_000_001, 1)), ...values), 'more than 1000000 frames'],
  ])('is refused with its cause (%#)', (extra, cause) => {
    expect(() => decodeProfile(Buffer.concat([plain, extra]))).toThrow(cause);
  });
});

describe('gzip', () => {
  it('may be doubled, or in several members', () => {
    const members = Buffer.concat([gzipSync(plain.subarray(0, 5000)), gzipSync(plain.subarray(5000))]);
    for (const bytes of [gzipSync(gzipped), members]) expect(countsOf(bytes)).toEqual(COUNTS);
  });

  it('is limited in size and in layers, and checked', () => {
    expect(() => decodeProfile(gzipped, { maxBytes: plain.length })).not.toThrow();
    expect(() => decodeProfile(gzipped, { maxBytes: plain.length - 1 })).toThrow('--max-profile-size');
    expect(() => decodeProfile([1, 2, 3, 4].reduce((bytes) => gzipSync(bytes), gzipped))).toThrow(
      'more than 4 times',
    );
    expect(() => decodeProfile(gzipped.map((byte, at) => (at === 500 ? ~byte : byte)))).toThrow('corrupt');
  });
});

describeWith(['zstd'], 'zstd', () => {
  const zstd = (input, ...flags) => execFileSync('zstd', ['-c', ...flags], { input });

  it('is read at any level, in several frames, and with gzip', () => {
    const frames = Buffer.concat([zstd(plain.subarray(0, 100)), zstd(plain.subarray(100), '--no-check')]);
    const sized = zstd(plain, `--stream-size=${plain.length}`);
    for (const bytes of [
      zstd(plain),
      zstd(plain, '-19'),
      sized,
      frames,
      zstd(gzipped),
      gzipSync(zstd(plain)),
    ]) {
      expect(countsOf(bytes)).toEqual(COUNTS);
    }
  });

  it('is refused, or read right, with any one bit flipped', () => {
    const text = Buffer.from('main;a 1\nmain;b 22\n'.repeat(40));
    const packed = zstd(text);
    let refusals = 0;
    for (let bit = 32; bit < 8 * packed.length; bit++) {
      const flipped = Buffer.from(packed);
      flipped[bit >> 3] ^= 1 << (bit & 7);
      let content = text;
      try {
        content = Buffer.from(decompress(flipped));
      } catch (error) {
        expect(error.message).toMatch(/zstd data is (corrupt|truncated)|larger than the limit/);
        refusals++;
      }
      expect(content).toEqual(text);
    }
    expect(refusals).toBeGreaterThan(7 * (packed.length - 6));
  });

  it('is refused when a small block asks for gigabytes of copying', () => {
    const frame = '28b52ffd0000150100a86d61696e3b6120310a3b622032323b63203320329da460640b6046f232326f626a';
    expect(() => decompress(Buffer.from(frame, 'hex'))).toThrow('zstd data is corrupt');
  });

  it('is refused when cut short or too large', () => {
    expect(() => decodeProfile(zstd(plain).subarray(0, -9))).toThrow('zstd data is truncated');
    expect(() => decodeProfile(zstd(Buffer.alloc(64 << 20)), { maxBytes: 1 << 20 })).toThrow(
      'limit of 1 MiB',
    );
  });
});
