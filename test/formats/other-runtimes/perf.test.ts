import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { NOT_FOR_PGO } from '../../../src/profile/model.js';
import { readSamples } from '../../../src/profile/samples.js';
import { stringReader } from '../../../src/profile/tables/strings.js';
import { makeView } from '../../../src/reports/view.js';
import { hotedge } from '../../support/cli.js';
import { cpuProfile } from '../../support/cpu.js';
import { describeWith, SLOW, scratchDir } from '../../support/tools.js';
import { TEXTS } from '../examples.js';
import { parse, stackSums } from '../figures.js';
import { PERF_SCRIPT } from './examples.js';
import { totalsByType } from './jfr-tool.js';

describe('the output of perf script', () => {
  it('counts samples first, and keeps the mapping and address of a frame with no name', () => {
    const { profile, samples, warnings } = parse(PERF_SCRIPT);
    expect(Object.entries(totalsByType(profile))).toEqual([
      ['samples', 2n],
      ['cpu', 750_000n],
    ]);
    expect(profile.header).toMatchObject({ durationNanos: 500_000_000n, comments: [NOT_FOR_PGO] });
    expect(samples[0].stack).toMatchObject([
      { name: '_ZN5store5Table4seekEPKci', address: 0x4a1b2cn, mapping: { file: '/srv/my shop (deleted)' } },
      { name: '', address: 0x29d90n, mapping: { file: '/usr/lib/libc.so.6' } },
      { name: '', address: 0x5582d66e5cb0n, mapping: undefined },
    ]);
    expect(samples[0].labels.map(({ value }) => value)).toEqual(['shop worker 2', '812', '815']);
    expect([samples[1].stack[0].name, warnings]).toEqual(['(anonymous namespace)::run(int)', []]);
  });

  it('gives the same stacks with any of its columns', () => {
    const name = fc.constantFrom(
      'main.f',
      'add',
      'a::b(int, char)',
      'RegExp: x',
      'JS:*f /a.js:1:2',
      'operator()',
    );
    const sample = fc.record({
      comm: fc.constantFrom('shop', 'dd', 'C2 Compiler 1', 'kworker/0:1', ':812', '#1'),
      stack: fc.array(name, { minLength: 1, maxLength: 3 }),
    });
    const columns = fc.record({
      thread: fc.constantFrom('', '812', '812/815', '-1/-1'),
      cpu: fc.constantFrom('', '[003]'),
      time: fc.constantFrom('12.000001:', '98765.123456789:'),
      period: fc.constantFrom('', '1000'),
      event: fc.constantFrom('', 'cycles:P:', 'cpu_core/cycles/u:', 'sched:sched_switch:'),
      suffix: fc.constantFrom('', '+0x1f (/bin/a b)', ' ([vdso])'),
      hasStacks: fc.boolean(),
      newline: fc.constantFrom('\n', '\r\n'),
    });
    const property = fc.property(
      fc.array(sample, { minLength: 1, maxLength: 4 }),
      columns,
      (samples, form) => {
        const { thread, cpu, time, period, event, suffix, hasStacks, newline } = form;
        fc.pre(hasStacks || thread !== '');
        const expected = {};
        const lines = samples.flatMap(({ comm, stack }) => {
          const shown = hasStacks ? stack : stack.slice(0, 1);
          const key = shown.toReversed().join(';');
          expected[key] = (expected[key] ?? 0n) + 1n;
          const frames = shown.map((one) => `\t  4a1b2c ${one}${suffix}`);
          const head = [comm, thread, cpu, time, period, event].join(' ');
          return hasStacks ? [head, ...frames, ''] : [head + frames[0]];
        });
        expect(stackSums(parse(lines.join(newline) + newline).profile)).toEqual(expected);
      },
    );
    fc.assert(property, { numRuns: 300 });
  });

  it("tells its columns apart by perf's padding, whichever are left out", () => {
    const columns = {
      comm: (hasStacks) => `${'pool worker 2'.padStart(hasStacks ? 0 : 16)} `,
      tid: () => '  812 ',
      misc: () => 'U     ',
      time: () => '  436.332407: ',
      period: () => '   2004008 ',
      event: () => 'cpu-clock: ',
    };
    const property = fc.property(
      fc.subarray(Object.keys(columns)),
      fc.boolean(),
      fc.constantFrom('', ' (/srv/shop)'),
      (names, hasStacks, program) => {
        const has = (name) => names.includes(name);
        fc.pre(has('tid') || !has('misc'));
        const head = names.map((name) => columns[name](hasStacks)).join('');
        const [leaf, root] = [`            139c add${program}`, `ffffffff816adfbd main${program}`];
        const sample = hasStacks ? `${head}\n\t${leaf}\n\t${root}\n\n` : `${head} ${leaf}\n`;
        const { profile, samples, warnings } = parse(`${sample.repeat(3)}\n`);
        expect([stackSums(profile), warnings]).toEqual([{ [hasStacks ? 'main;add' : 'add']: 3n }, []]);
        expect(Object.values(totalsByType(profile))).toEqual(has('period') ? [3n, 6_012_024n] : [3n]);
        expect(samples[0].labels.map(({ value }) => value).filter(Boolean)).toEqual(
          [has('comm') && 'pool worker 2', has('tid') && '812'].filter(Boolean),
        );
      },
    );
    fc.assert(property, { numRuns: 200 });
  });

  it("takes the code's address and not the data's, and is named after the program", () => {
    const head = '            shop 12962   451.058656:          1 page-faults: ';
    const { profile } = parse(
      `${head}    55a01f95c080 table+0x0 (/srv/shop) ffffffff8187cfb8 elf_load+0x228 ([kernel.kallsyms])\n` +
        `${head}               0     55a01f959397 main+0x1b (/srv/shop)  \n`,
    );
    expect(stackSums(profile)).toEqual({ elf_load: 1n, main: 1n });
    expect(stringReader(profile.strings)(profile.mappings[0].file)).toBe('/srv/shop');
  });

  it('says so if it has no frames at all', () => {
    expect(() => parse('shop 13432 [000]   464.320032: sched:sched_switch: prev_pid=13432\n')).toThrow(
      'no functions or addresses',
    );
  });

  it('keeps the events of one recording apart', () => {
    const text = 'a 1 1.000001: 5 page-faults: 4a1b2c f (/a)\na 1 1.000002: 70 cycles:u: 4a1b2c f (/a)\n';
    const { profile } = parse(text);
    expect(totalsByType(profile)).toEqual({ samples: 2n, 'page-faults': 5n, cycles: 70n });
    expect(profile.header.defaultSampleType).toBe('cycles');
  });

  it('reports lines that it skips, and does not hide a goroutine dump', () => {
    expect(parse(`Warning:\nProcessed 9 events and lost 1 chunks!\n\n${PERF_SCRIPT}`).warnings).toEqual([
      expect.stringContaining('skipped 2 lines'),
    ]);
    expect(parse(PERF_SCRIPT + TEXTS.dump).profile.header.sampleTypes[0].type).toBe('goroutine');
  });
});

describe('mangled names', () => {
  const shown = (...names) => {
    const { profile } = parse(cpuProfile(Object.fromEntries(names.map((name) => [name, 1]))));
    return [...readSamples(makeView(profile).profile)].map(({ stack }) => stack[0].name);
  };

  it('are shown demangled, and any other name as it is', () => {
    const others = ['main.f', '_Zzz', '_Run', '_cgo_topofstack'];
    expect(
      shown(
        '_ZNK5store5Table4seekEPKci',
        '__ZN1a1bEv@plt',
        '_ZN4core3fmt5write17h0123456789abcdefE',
        '_RNvCs1234_4shop3run',
        ...others,
      ),
    ).toEqual([
      'store::Table::seek(char const*, int) const',
      'a::b()@plt',
      'core::fmt::write',
      'shop::run',
      ...others,
    ]);
  });

  it('stay mangled if they would grow without end', () => {
    const doubling = Array.from(
      { length: 34 },
      (_, at) => `S_IS${at.toString(36).toUpperCase()}_S${at.toString(36).toUpperCase()}_E`,
    );
    const name = `_Z1f1pIiiE${doubling.join('')}`;
    expect(shown(name, '_ZN1a1bEv')).toEqual([name, 'a::b()']);
  });

  it('match filters as they are shown, and are written as they came', async () => {
    const input = cpuProfile({ 'main.f;_ZN1a1bEv': 2, 'main.f': 1 });
    const top = await hotedge(['top', '-', '--focus', 'a::b', '--json', '--sample-index', '0'], { input });
    expect(JSON.parse(top.stdout).rows[0]).toMatchObject({ name: 'a::b()', flat: 2 });
    const { bytes } = await hotedge(['convert', '-'], { input });
    expect(stackSums(parse(bytes).profile)).toEqual({ 'main.f;_ZN1a1bEv': 2n, 'main.f': 1n });
  });
});

if (SLOW) {
  describeWith(['perf'], "Linux's perf", () => {
    it.each([[['-g']], [[]]])(
      'gives the counts of `perf report`, recorded with %j',
      { timeout: 600_000 },
      (flags) => {
        const cwd = scratchDir();
        const run = (command, ...args) =>
          execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });
        writeFileSync(
          join(cwd, 'seek.cc'),
          'namespace store { void seek(int n) { for (volatile int i = 0; i < n; i = i + 1); } }\nint main() { store::seek(200000000); }',
        );
        run('g++', '-g', '-o', 'my shop', 'seek.cc');
        run('perf', 'record', '-e', 'cpu-clock', ...flags, '--', './my shop');
        const report = run('perf', 'report', '--stdio', '--no-children', '-g', 'none', '-F', 'sample,sym');
        const counts = [...report.matchAll(/^ +(\d+) +\[.\] (.*)/gm)].map(([, count, name]) => [
          name.trim(),
          BigInt(count),
        ]);
        const forms = [
          '',
          '--header',
          '--ns -F +pid',
          '-F +srcline',
          '-F comm,tid,time,ip,sym',
          '-F ip,sym,dso',
          '-F ip,sym',
          '-F comm,pid,ip,sym,dso',
          '-F comm,event,ip,sym,dso',
          '-F period,event,ip,sym,dso',
          '-F +misc',
          '--show-mmap-events',
        ];
        for (const form of forms) {
          const { samples, warnings } = parse(run('perf', 'script', ...form.split(' ').filter(Boolean)));
          const sum = (all) => all.reduce((total, { values }) => total + values[0], 0n);
          expect([sum(samples), warnings], form).toEqual([
            counts.reduce((total, [, count]) => total + count, 0n),
            [],
          ]);
          expect([
            'store::seek',
            sum(samples.filter(({ stack }) => stack[0]?.name === 'store::seek')),
          ]).toEqual(counts[0]);
        }
        const { profile } = makeView(parse(run('perf', 'script', '--no-demangle')).profile);
        expect(Object.keys(stackSums(profile)).join()).toContain('store::seek(int)');
      },
    );
  });
}
