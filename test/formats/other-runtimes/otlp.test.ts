import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { encodeOtlp } from '../../../src/formats/otlp/export.js';
import { NOT_FOR_PGO } from '../../../src/profile/model.js';
import { decodeProfile } from '../../../src/profile/pprof/decode.js';
import { readSamples } from '../../../src/profile/samples.js';
import { hotedge } from '../../support/cli.js';
import { heapProfile } from '../../support/cpu.js';
import { describeWith, goProgram, SLOW, scratchDir } from '../../support/tools.js';
import { bytesField, intField, profileSpec, writePprof } from '../../support/wire.js';
import { parse, stackSums } from '../figures.js';
import { exampleJfr, exampleOtlp, TIME } from './examples.js';
import { totalsByType } from './jfr-tool.js';

const parseJson = (request) => parse(JSON.stringify(request));

/** All that a profile says, whatever the order of its tables. Under one key, OTLP can have only one unit. */
function meaningOf(profile) {
  const sums = {};
  for (const { stack, labels, values } of readSamples(profile)) {
    const frames = stack.map((frame) => ({ ...frame, name: frame.name || frame.systemName }));
    const pairs = labels.map(({ key, value }) => `${key}=${value}`).sort();
    const key = JSON.stringify([frames, pairs], (_, value) =>
      typeof value === 'bigint' ? `${value}` : value,
    );
    sums[key] = values.map((value, column) => value + (sums[key]?.[column] ?? 0n));
  }
  return { header: profile.header, sums };
}

const pprofs = profileSpec.map((spec) =>
  decodeProfile(
    writePprof({
      ...spec,
      functions: spec.functions.map((own) => ({ ...own, name: own.name || 'f' })),
      samples: spec.samples.map((own) => ({ ...own, labels: own.labels.filter(({ num }) => num !== 0n) })),
    }),
  ),
);

describe('an OTLP file', () => {
  it('counts values or else timestamps, and keeps links, mappings and addresses', () => {
    const { profile, samples } = parseJson(exampleOtlp());
    expect(stackSums(profile)).toEqual({ 'main;0x1234': 2n, main: 17n });
    expect(samples[0].stack[0].mapping).toMatchObject({
      file: '/usr/lib/libc.so.6',
      buildId: 'abc1',
      start: 4096n,
    });
    expect(samples[0].labels).toMatchObject([
      { key: 'span_id', value: '00f067aa0ba902b7' },
      { key: 'trace_id', value: '4bf92f3577b34da6a3ce929d0e0e4736' },
    ]);
    expect(profile.header).toMatchObject({ period: 50_000_000n, comments: [NOT_FOR_PGO] });
  });

  it('says what the pprof said that it was made from, in either encoding', () => {
    const property = fc.property(pprofs, fc.constantFrom('proto', 'json'), (profile, encoding) => {
      expect(meaningOf(parse(encodeOtlp(profile, encoding)).profile)).toEqual(meaningOf(profile));
    });
    fc.assert(property, { numRuns: 100 });
  });

  it.each([
    ['itimer', 'ns', 'cpu'],
    ['object_sampler', 'bytes', 'alloc_space'],
    ['lock_tracer', 'ns', 'delay'],
  ])("gives async-profiler's %s the usual name", (engine, unit, type) => {
    const request = exampleOtlp();
    request.dictionary.stringTable.splice(1, 2, engine, unit);
    expect(totalsByType(parseJson(request).profile)).toEqual({ [type]: 19n });
  });

  it('reads 64-bit numbers exactly when they are not in quotes', () => {
    const text = JSON.stringify(exampleOtlp()).replace(/"(\d{19})"/g, '$1');
    expect(parse(text).profile.header.timeNanos).toBe(BigInt(TIME) * 1_000_000n + 1n);
  });

  it("adds up the requests in a file of the Collector's exporter", () => {
    const lines = [exampleOtlp(), exampleOtlp({ time: TIME + 5000, resource: { 'service.name': 'pay' } })];
    const { profile, warnings } = parse(lines.map((line) => `${JSON.stringify(line)}\n`).join(''));
    expect([totalsByType(profile), profile.header.durationNanos]).toEqual([
      { samples: 38n },
      10_000_000_000n,
    ]);
    expect(warnings).toEqual(['added up the profiles of 2 services: cart, pay']);
    const framed = [profile, parse(heapProfile()).profile].flatMap((own) => {
      const request = encodeOtlp(own, 'proto');
      return [Buffer.from(request.length.toString(16).padStart(8, '0'), 'hex'), request];
    });
    const both = parse(Buffer.concat(framed)).profile;
    expect(totalsByType(both)).toEqual({ samples: 38n, ...totalsByType(parse(heapProfile()).profile) });
    expect(both.header.defaultSampleType).toBe('samples');
  });

  it('is read as jq, an editor or a chat leaves it', () => {
    const request = exampleOtlp({ resource: { 'service.name': 'a "}" \\' } });
    const [line, indented] = [JSON.stringify(request), JSON.stringify(request, null, 2)];
    for (const text of [
      `${line} \n \n${line}`,
      `${indented}\n${indented}\n`,
      `[${line},${line}]`,
      `// saved today\n\`\`\`json\n${line}\n${line}\n\`\`\`\n`,
      Buffer.from(`\ufeff${line}\r\n${line}\r\n`, 'utf16le'),
    ])
      expect(totalsByType(parse(text).profile)).toEqual({ samples: 38n });
    expect(() => parse(`${line}\nDone.`)).toThrow('followed by other text ("Done.")');
  });

  it("reads the exporter's file in which each request is compressed by itself", () => {
    const { profile } = parseJson(exampleOtlp());
    const framed = ['json', 'proto'].flatMap((encoding) => {
      const request = encodeOtlp(profile, encoding);
      // A zstd frame with a window of 128 KiB, and one last block that is stored as it is.
      const head = Buffer.from('00000000' + '28b52ffd0038' + '000000', 'hex');
      head.writeUInt32BE(head.length - 4 + request.length);
      head.writeUIntLE(request.length * 8 + 1, 10, 3);
      return [head, request];
    });
    expect(totalsByType(parse(Buffer.concat(framed)).profile)).toEqual({ samples: 38n });
  });

  const withProfile = (...fields) => bytesField(1, bytesField(2, bytesField(2, ...fields)));
  const [strings, stacks] = [bytesField(5), bytesField(7)];
  const packed = (field) => bytesField(field, Buffer.of(1));
  it.each([
    ['1.6 or earlier', [withProfile(bytesField(2, intField(2, 1), packed(3)), bytesField(10))]],
    ['1.7', [withProfile(bytesField(2, intField(2, 1), packed(3)), packed(3)), bytesField(2, strings)]],
    ['1.8 or 1.9', [withProfile(bytesField(2, packed(2), packed(3))), bytesField(2, strings, stacks)]],
    ['1.8 or 1.9', [withProfile(bytesField(2, intField(1, 1), packed(2))), bytesField(2, strings, stacks)]],
    ['1.8 or earlier', [Buffer.from(JSON.stringify(exampleOtlp({ sample: [] })))]],
  ])('is refused by name in the layout of %s', (versions, parts) => {
    expect(() => parse(Buffer.concat(parts))).toThrow(
      `layout of OTLP ${versions}, and hotedge reads that of 1.10`,
    );
  });

  it('is refused with the cause when it is cut, points nowhere, or asks for too much', () => {
    const whole = encodeOtlp(parseJson(exampleOtlp()).profile, 'proto');
    expect(() => parse(whole.subarray(0, -3))).toThrow(/OpenTelemetry.*cut short/);
    expect(() => parse(JSON.stringify(exampleOtlp()).slice(0, -3))).toThrow(/OpenTelemetry.*cut short/);
    expect(() => parseJson(exampleOtlp({ samples: [{ stackIndex: 9, values: [1] }] }))).toThrow('entry 9');
    expect(() => parseJson(exampleOtlp({ samples: [{ stackIndex: 1 }] }))).toThrow(
      'neither values nor timestamps',
    );
    const repeating = exampleOtlp({ samples: [{ values: [1], attributeIndices: Array(300).fill(2) }] });
    repeating.dictionary.attributeTable[2].value.stringValue = 'a'.repeat(1 << 20);
    expect(() => parseJson(repeating)).toThrow('which is the limit');
  });

  it("is written by convert, by the output's name", async () => {
    const cwd = scratchDir();
    for (const name of ['a.otlp', 'a.otlp.json']) {
      await hotedge(['convert', '-', '--service-name', 'cart', '-o', name], { cwd, input: exampleJfr() });
      expect(totalsByType(parse(readFileSync(join(cwd, name))).profile)).toEqual(
        totalsByType(parse(exampleJfr()).profile),
      );
    }
    expect(JSON.parse(readFileSync(join(cwd, 'a.otlp.json'))).resourceProfiles[0].resource).toEqual(
      exampleOtlp().resourceProfiles[0].resource,
    );
  });
});

if (SLOW) {
  describeWith(['go'], "the Collector's data packages", () => {
    it('read what hotedge writes, and write what it reads', { timeout: 900_000 }, () => {
      const program = goProgram('test/go/otel');
      const encodings = fc.constantFrom('proto', 'json');
      const property = fc.property(pprofs, encodings, encodings, (profile, from, to) => {
        const rewritten = execFileSync(program, [to], { input: encodeOtlp(profile, from, 'cart') });
        expect(meaningOf(parse(rewritten).profile)).toEqual(meaningOf(profile));
      });
      fc.assert(property, { numRuns: 100 });
      const theirs = execFileSync(program, ['proto'], { input: JSON.stringify(exampleOtlp()) });
      expect(meaningOf(parse(theirs).profile)).toEqual(meaningOf(parseJson(exampleOtlp()).profile));
    });
  });
}
