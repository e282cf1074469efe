import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { runtimeSuggestions } from '../../src/analysis/runtime/findings.js';
import { readRuntimeLog, summariseRuntime } from '../../src/analysis/runtime/report.js';
import { readSchedulerStates } from '../../src/analysis/runtime/traces.js';
import { readLogLines } from '../../src/formats/parse-text.js';
import { hotedge } from '../support/cli.js';
import { countsOf } from '../support/cpu.js';
import { jsonOf, runFault } from '../support/faults.js';
import { describeWith, ROOT, scratchDir } from '../support/tools.js';

const reportOf = (text) => summariseRuntime(readRuntimeLog(readLogLines(Buffer.from(text))));

describeWith(['go'], "a real program's traces", () => {
  const env = { GODEBUG: 'gctrace=1,schedtrace=100' };

  it('show a busy collector, and not in its twin', async () => {
    const { stderr, folder } = runFault('garbage-collection', { env });
    const log = `${stderr.replace(/^/gm, 'Mar 01 10:00:00 shop[12]: ')}\n${readFileSync(join(folder, 'heap.txt'))}`;
    const report = await jsonOf(['runtime', '-', '-o', join(folder, 'report.html')], { input: log });
    expect(report.gc.collections + report.damagedLines).toBeGreaterThanOrEqual(
      stderr.match(/^gc \d+ @/gm).length,
    );
    expect(report.scheduler.samples).toBeGreaterThan(1);
    expect(report.memStats.effective).toBe(report.memStats.Sys - report.memStats.HeapReleased);
    expect(report.suggestions.join()).toContain('The collector takes');
    expect(readFileSync(join(folder, 'report.html'), 'utf8').match(/<polyline/g).length).toBeGreaterThan(5);
    expect(
      runtimeSuggestions(reportOf(runFault('garbage-collection', { env, healthy: true }).stderr)).join(),
    ).not.toContain('The collector takes');
  });

  it('show a growing heap, and the queues of scheddetail', () => {
    const env = { GODEBUG: 'gctrace=1,schedtrace=50,scheddetail=1', GOMAXPROCS: '2' };
    const { stderr } = runFault('leak', { env });
    expect(reportOf(stderr).gc.liveHeap.last).toBeGreaterThanOrEqual(28 << 20);
    expect(readSchedulerStates(stderr.split('\n')).at(-2).queues).toHaveLength(2);
  });
});

it.each([
  [
    'gc 7 @2.5s 4%: 0.25+3+0.5 ms clock, 1+1/3/9+2 ms cpu, 40->44->20 MB, 41 MB goal, 0 MB stacks, 0 MB globals, 8 P (forced)',
    {
      cpuShare: 0.04,
      assistShare: 0.25,
      forced: 1,
      pauseMillis: { max: 0.75 },
      liveHeap: { last: 20 << 20 },
    },
  ],
  [
    'gc #7 @2.5s 4%: 0.25+1+0+3+0.5 ms clock, 1+1+0+1/3/9+2 ms cpu, 40->44->20 MB, 41 MB goal, 8 P',
    { pauseMillis: { max: 0.75 } },
  ],
  [
    'gc9(2): 12+1+729+8 us, 2 -> 10 MB, 108615 (593983-485368) objects, 4825/3620/0 sweeps',
    { pauseMillis: { max: 0.75 }, liveHeap: { last: 2 << 20 } },
  ],
])('reads %s', (line, gc) => {
  for (const text of [line, line.replaceAll(' ', '\u00a0'), `\0\0\0${line}`])
    expect(reportOf(text).gc).toMatchObject(gc);
});

it("gives the collector's share in the time that the log covers", () => {
  const log = readFileSync(join(ROOT, 'test/fixtures/logs/gctrace-late.log'), 'utf8');
  const report = reportOf(log);
  expect(report.gc.cpuShare).toBeCloseTo(313.4 / 518 / 2, 3);
  expect(report.gc).toMatchObject({ coveredSeconds: expect.closeTo(0.518, 3), cpuShareSinceStart: 0 });
  expect(runtimeSuggestions(report)[0]).toContain('The collector takes 30');
  expect(reportOf(log + log).gc.cpuShare).toBeCloseTo(report.gc.cpuShare);
  // Lost lines are no quiet time, but a scheduler that goes on reporting shows some.
  expect(reportOf(log.replace(/^gc [4-6] .*\n/gm, '')).gc.cpuShare).toBeCloseTo(193.2 / 328 / 2, 2);
  const quiet = `${log}SCHED 30054ms: gomaxprocs=2 idleprocs=2 threads=4 runqueue=0 [0 0]`;
  expect(reportOf(quiet).gc.cpuShare).toBeCloseTo(313.4 / 10_000 / 2, 4);
});

it('tells growth from a restart', () => {
  const line = (number) =>
    `gc ${number} @${number * 60}s 1%: 1+1+1 ms clock, 1+0/1/0+1 ms cpu, 9->9->${10 * number} MB, 9 MB goal, 2 P\n`;
  const { gc } = reportOf([1, 2, 3, 1, 2, 3, 4, 5, 6, 7, 8].map(line).join(''));
  expect([gc.restarts, Math.round(gc.growthPerHour)]).toEqual([1, 600 << 20]);
});

it.each([
  ['idleprocs=3 threads=9 runqueue=0 [ 0 0 0 0 ] schedticks=[ 50 60 70 80 ]', 'too little work'],
  ['idleprocs=2 threads=9 runqueue=0 [90 0 0 0]', 'imbalanced'],
  ['idleprocs=0 threads=9 runqueue=40 [9 9 9 9]', 'All processors are busy'],
])('reads the scheduler at %s', (fields, words) =>
  expect(runtimeSuggestions(reportOf(`SCHED 1004ms: gomaxprocs=4 ${fields}`))).toEqual([
    expect.stringContaining(words),
  ]),
);

it('makes a heap profile of allocfreetrace', async () => {
  const stack = (name) =>
    `goroutine 1 [running]:\nruntime.mallocgc(0x10)\n\t/go/malloc.go:1 +0x1\n${name}()\n\t/a.go:3 +0x1\n\n`;
  const input = `tracealloc(0xa0, 0x10, int)\n${stack('main.a')}tracealloc(0xb0, 0x20)\n${stack('main.b')}tracefree(0xa0, 0x10)\n${stack('runtime.sweep')}`;
  const file = join(scratchDir(), 'heap.pprof');
  expect((await jsonOf(['runtime', '-', '-o', file], { input })).allocations).toEqual({
    objects: 2,
    bytes: 48,
    liveObjects: 1,
    liveBytes: 32,
  });
  expect(countsOf(readFileSync(file), 3)).toEqual({ 'main.a': 0, 'main.b': 32 });
  expect((await hotedge(['runtime', '-'], { input: 'hello' })).stderr).toContain('GODEBUG=gctrace=1');
});

it('leaves out figures that no runtime can print', () => {
  const huge = '9'.repeat(400);
  const gc = (n, goal) =>
    `gc ${n} @${n}.0s 1%: 0.1+1+0.1 ms clock, 0.1+0/1/0+0.1 ms cpu, 4->4->2 MB, ${goal} MB goal, 2 P`;
  const sched = (threads) => `SCHED 100ms: gomaxprocs=2 idleprocs=1 threads=${threads} runqueue=0 [0 0]`;
  const old = `gc3(1): 1+1+1 ms, ${huge} -> 2 MB`;
  const report = reportOf(
    [gc(1, 5), gc(2, huge), old, sched(4), sched(huge), '{HeapAlloc:1e999 Sys:4096}'].join('\n'),
  );
  expect(report.gc.collections).toBe(1);
  expect(report.scheduler.samples).toBe(1);
  expect(report.memStats).toEqual({ Sys: 4096, effective: 4096 });
});
