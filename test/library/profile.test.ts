import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import * as library from '../../src/library/profile.js';
import { TEXTS } from '../formats/examples.js';
import { CORPUS, describeWith } from '../support/tools.js';

const { Profile, InputError, LimitError } = library;
const COUNT = [{ type: 'samples', unit: 'count' }];
const lines = (profile) =>
  Array.from(
    profile.samples(),
    ({ stack, values }) =>
      `${stack
        .map(({ name }) => name)
        .reverse()
        .join(';')} ${values}`,
  );

describe('Profile', () => {
  it('exports only what it means to keep', () => {
    expect(Object.keys(library).sort()).toEqual(['InputError', 'LimitError', 'Profile']);
  });

  it('gives back what it was built from, also after being written', () => {
    const mapping = { file: '/srv/shop', start: 1n << 63n, hasFunctions: true };
    const stack = [
      { name: 'inner', file: 'a.go', line: 3, column: 2, inlined: true },
      { name: 'outer', systemName: '_outer', startLine: 9, address: 2n ** 64n - 1n, mapping, inlined: false },
      { name: '', address: 16n },
    ];
    const labels = [
      { key: 'k', value: 'text', unit: '' },
      { key: 'k', value: -(2n ** 63n), unit: 'bytes' },
    ];
    const samples = [{ stack, values: [2n ** 63n - 1n], labels }];
    const built = Profile.build({ sampleTypes: COUNT, period: 7, comments: undefined, samples });
    for (const profile of [built, built.copy(), Profile.parse(built.encode())]) {
      expect([...profile.samples()]).toMatchObject(samples);
      expect(profile.header).toMatchObject({ period: 7n, comments: [] });
      expect([profile.hasFunctions(), profile.hasFileLines(), profile.isEmpty()]).toEqual([
        true,
        false,
        false,
      ]);
    }
    expect(Profile.build({ sampleTypes: COUNT }).isEmpty()).toBe(true);
  });

  it("is not changed through its caller's objects", () => {
    const bytes = Profile.parse('a;b 1').encode({ gzip: false });
    const profile = Profile.parse(bytes);
    bytes.fill(0);
    profile.header.sampleTypes.length = 0;
    expect(lines(profile)).toEqual(['a;b 1']);
  });

  it('throws errors that callers can tell apart', () => {
    expect(() => Profile.parse('cpu.pprof')).toThrow(InputError);
    expect(() => Profile.parse('a;b 1', { maxBytes: 2 })).toThrow(LimitError);
    expect(() => Profile.build({ sampleTypes: COUNT, period: 2n ** 63n })).toThrow('overflows');
    expect(() => Profile.build({ sampleTypes: COUNT, samples: [{ stack: [], values: [1, 2] }] })).toThrow(
      '2 values',
    );
  });

  it('checks totals and drop frames', () => {
    Profile.parse(TEXTS.java).checkValid();
    expect(() => Profile.parse(`a;b ${2n ** 62n}\na;c ${2n ** 62n}`).checkValid()).toThrow('overflows');
    expect(() => Profile.build({ sampleTypes: COUNT, dropFrames: '(' }).checkValid()).toThrow(
      'regular expression',
    );
  });

  it('refuses a merge that would lose a sample type', () => {
    const [folded, cpu] = [TEXTS.folded, TEXTS.cpuprofile].map((text) => Profile.parse(text));
    expect([folded.isCompatible(cpu), cpu.isCompatible(folded), cpu.isCompatible(cpu)]).toEqual([
      false,
      false,
      true,
    ]);
    expect(() => Profile.merge([folded, cpu])).toThrow('incompatible');
  });

  it('prunes by either kind of pattern, or by its header', () => {
    const profile = Profile.parse('m;x1;a 1\nm;x2;a 2\nm;x3;a 3');
    const own = Profile.build({
      ...profile.header,
      samples: profile.samples(),
      dropFrames: 'x.',
      keepFrames: 'x3',
    });
    for (const pruned of [profile.prune(/x/g, /3/), profile.prune('(?i)X', '3'), own.removeUninteresting()]) {
      expect(lines(pruned)).toEqual(['m 1', 'm 2', 'm;x3;a 3']);
    }
  });

  it('demangles from system names, which it keeps', () => {
    const once = Profile.parse('a;b 1').demangle(() => new Map([['b', 'B']]));
    const twice = once.demangle((names) => new Map(names.map((name) => [name, `${name}()`])));
    expect([lines(once), lines(twice)]).toEqual([['a;B 1'], ['a();b() 1']]);
  });
});

describeWith(['corpus'], 'a real profile', () => {
  it.each(['collector_heap_1.prof', 'collector_cpu_1.prof'])('%s is rebuilt from its samples', (name) => {
    const profile = Profile.parse(readFileSync(join(CORPUS, 'pprof', name)));
    const rebuilt = Profile.build({
      ...profile.header,
      mappings: profile.mappings,
      samples: profile.samples(),
    });
    expect(profile.sampleCount).toBeGreaterThan(50);
    expect(String(Profile.merge([rebuilt]))).toBe(String(Profile.merge([profile])));
  });
});
