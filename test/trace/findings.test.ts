import { expect, it } from 'vitest';
import { rankFindings } from '../../src/analysis/finding.js';
import { describeWith, SLOW } from '../support/tools.js';
import { reportOn, traceOf } from '../support/traces.js';

/** The program, the rule, and the functions that the first finding must name, its own place first. */
const FAULTS = [
  ['lock', 'lock', ['main.handleOrder', 'main.saveOrder']],
  ['rare-holder', 'lock', ['main.refreshPrices', 'main.readPrice']],
  ['downstream', 'network', ['main.get', 'main.fetchStock']],
  ['socket', 'network', ['main.ask', 'main.queryLedger']],
  ['syscall', 'syscall', ['main.flushJournal']],
  ['pool', 'pool', ['main.resize', 'main.submit']],
  ['buffered-pool', 'pool', ['main.resize', 'main.submit']],
  ['select-pool', 'pool', ['main.transcode', 'main.handleClip']],
  ['tokens', 'pool', ['main.useConnection']],
  ['starved', 'processors', ['main.crunch']],
  ['assists', 'collector', ['main.buildIndex']],
];

// A machine that is busy enough makes a sound program wait in earnest, so a run may be taken again.
describeWith(['go'], 'findings in a trace', () => {
  it.each(SLOW ? FAULTS : FAULTS.filter(([name]) => !/socket|syscall|tokens|buffered/.test(name)))(
    '%s comes first, and its twin has none',
    { retry: 3 },
    (program, rule, functions) => {
      for (const flags of SLOW ? [[], ['-early'], ['-cpu']] : [[]]) {
        const [first] = reportOn(traceOf(program, ...flags)).findings;
        expect(first.rule).toBe(rule);
        expect(first.place.name).toBe(functions[0]);
        expect(first.place.file).toMatch(/waits\/\w+\.go$/);
        expect(first.functions).toEqual(expect.arrayContaining(functions));
        expect(reportOn(traceOf(program, '-healthy', ...flags)).findings).toEqual([]);
      }
    },
  );

  it('counts an HTTP call once, though its caller is woken twice', { retry: 3 }, () => {
    const { findings, requests } = reportOn(traceOf('downstream'));
    const calls = Number(/(\d+) network calls/.exec(findings[0].summary)[1]);
    // Each request makes one call. Four are under way at each end of the trace, and four may wait to connect.
    expect(Math.abs(calls - requests[0].count)).toBeLessThanOrEqual(12);
    expect(calls).toBeGreaterThan(24);
  });

  it('names a request by its handler, and says where the slowest waited', { retry: 3 }, () => {
    const order = reportOn(traceOf('lock')).requests.find(({ name }) => name === 'main.handleOrder');
    expect(order.kind).toBe('http');
    // Each holds the lock for 15 ms, and queues behind most of the seven others.
    expect(order.count).toBeGreaterThan(10);
    expect(order.count).toBeLessThan(100);
    expect(order.p50Nanos).toBeGreaterThan(50e6);
    expect(order.maxNanos).toBeGreaterThanOrEqual(order.p90Nanos);
  });

  it('counts tasks and regions, and finds what the slowest did that the median did not', () => {
    const { requests } = reportOn(traceOf('tasks', '-early', '-for=2s'));
    for (const [kind, name] of [
      ['task', 'checkout'],
      ['region', 'pay'],
    ]) {
      const found = requests.find((one) => one.kind === kind);
      expect(found).toMatchObject({ name, count: 100 });
      expect(found.p90Nanos).toBeLessThan(1e6);
      expect(found.tail[0]).toMatchObject({
        activity: 'sleep',
        place: { name: 'main.retryPayment' },
        medianNanos: 0,
      });
      expect(found.tail[0].slowNanos).toBeGreaterThan(299e6);
    }
  });
});

it('ranks by impact, and makes one finding of one cause', () => {
  const finding = (rule, name, impact) => ({
    ...{ rule, impact, summary: `${impact}`, place: { name, file: '', line: 0 } },
    ...{ functions: [name], evidence: [{ title: `${impact}` }] },
  });
  const ranked = rankFindings([
    finding('lock', 'a', 0.1),
    finding('pool', 'a', 0.2),
    finding('lock', 'a', 0.5),
  ]);
  expect(ranked.map(({ rule, evidence }) => [rule, evidence.map(({ title }) => title)])).toEqual([
    ['lock', ['0.5', '0.1']],
    ['pool', ['0.2']],
  ]);
});
