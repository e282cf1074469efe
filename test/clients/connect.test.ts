import { execFileSync } from 'node:child_process';
import { beforeAll, expect, it } from 'vitest';
import { cpuAt, startUp } from '../support/history.js';
import { describeWith, goProgram } from '../support/tools.js';

describeWith(['go'], "Pyroscope's own Connect client", () => {
  const time = Math.floor(Date.now() / 60_000) * 60_000 - 600_000;
  const selection = {
    profileTypeID: 'process_cpu:samples:count:cpu:nanoseconds',
    labelSelector: '{service_name="shop"}',
    start: time,
    end: time + 120_000,
  };
  let server;

  /** Makes a call as protobuf, as JSON and gzipped, and returns the one answer that they all get. */
  function call(method, request) {
    const input = JSON.stringify({ method, request });
    const output = execFileSync(goProgram('test/go/sdks'), ['connect', server.url], {
      input,
      encoding: 'utf8',
    });
    const [first, ...others] = output.trim().split('\n').map(JSON.parse);
    expect(others).toEqual([first, first]);
    return first;
  }

  const push = (pod, bytes) =>
    call('Push', {
      series: [
        {
          labels: Object.entries({ __name__: 'process_cpu', service_name: 'shop', pod }).map(
            ([name, value]) => ({ name, value }),
          ),
          samples: [{ ID: pod, rawProfile: bytes.toString('base64') }],
        },
      ],
    });

  beforeAll(async () => {
    server = await startUp();
    expect(push('p1', cpuAt(time, { a: 4, 'a;b': 2 }))).toEqual({});
    push(
      'p2',
      cpuAt(
        time + 60_000,
        { 'a;b': 4 },
        {
          labels: [
            { key: 'span_id', value: '00f067aa0ba902b7' },
            { key: 'endpoint', value: '/cart' },
          ],
        },
      ),
    );
  }, 600_000);

  it('has a push that it repeats counted once, and a bad one refused for good', async () => {
    expect((await server.api.profiles()).profiles).toHaveLength(2);
    expect(push('p3', Buffer.from('<html>'))).toMatchObject({ code: 'invalid_argument' });
  });

  it("passes Grafana's health check, and lists types and labels", () => {
    expect(call('ProfileTypes', { start: 1000, end: 4000 })).toEqual({});
    expect(call('ProfileTypes', {}).profileTypes.map(({ ID }) => ID)).toEqual([
      'process_cpu:cpu:nanoseconds:cpu:nanoseconds',
      selection.profileTypeID,
    ]);
    expect(call('LabelNames', { matchers: ['{}'] }).names).toEqual(
      expect.arrayContaining(['pod', 'service_name']),
    );
    expect(call('LabelValues', { name: 'pod', matchers: ['{service_name="shop"}'] }).names).toEqual([
      'p1',
      'p2',
    ]);
    expect(call('Series', { labelNames: ['service_name'] }).labelsSet).toEqual([
      { labels: [{ name: 'service_name', value: 'shop' }] },
    ]);
    expect(call('GetProfileStats', {})).toMatchObject({
      dataIngested: true,
      oldestProfileTime: String(time),
    });
  });

  it('gets series, flame graphs and a pprof', () => {
    // Grafana divides each point by its step, and each profile is of one second.
    const { series } = call('SelectSeries', { ...selection, step: 60, groupBy: ['pod'] });
    expect(series.map(({ labels, points }) => [labels[0].value, points[0].value])).toEqual([
      ['p1', 6 * 60],
      ['p2', 4 * 60],
    ]);
    const { names, levels } = call('SelectMergeStacktraces', selection).flamegraph;
    expect([names, levels.map(({ values }) => values.join())]).toEqual([
      ['total', 'a', 'b'],
      ['0,10,0,0', '0,10,4,1', '4,6,6,2'],
    ]);
    expect(
      call('SelectMergeSpanProfile', { ...selection, spanSelector: ['00f067aa0ba902b7'] }).flamegraph.total,
    ).toBe('4');
    expect(
      call('SelectMergeProfile', selection)
        .sample.map(({ value }) => value[0])
        .sort(),
    ).toEqual(['4', '6']);
    expect(call('SelectMergeStacktraces', { ...selection, labelSelector: '{pod="none"}' })).toEqual({});
    expect(call('SelectHeatmap', selection)).toMatchObject({ code: 'unimplemented' });
  });

  it("lists and groups by the labels of samples, and keeps ids out of Drilldown's list", () => {
    const { names } = call('LabelNames', { matchers: [`{__profile_type__="${selection.profileTypeID}", }`] });
    expect([names.includes('endpoint'), names.includes('span_id')]).toEqual([true, false]);
    expect(call('LabelValues', { name: 'endpoint' }).names).toEqual(['/cart']);
    expect(call('LabelValues', { name: 'endpoint', matchers: ['{__name__="memory"}'] })).toEqual({});
    const { series } = call('SelectSeries', { ...selection, step: 120, groupBy: ['endpoint'] });
    expect(series.map(({ labels, points }) => [labels?.[0].value, points[0].value])).toEqual([
      [undefined, 6 * 60],
      ['/cart', 4 * 60],
    ]);
  });

  it('gets a diff, also with an empty side', () => {
    const side = (pod) => ({ ...selection, labelSelector: `{pod="${pod}"}` });
    const diff = (left, right) => {
      const { levels, ...rest } = call('Diff', { left, right }).flamegraph;
      return { ...rest, levels: levels.map(({ values }) => values.join()) };
    };
    expect(diff(side('p1'), side('p2'))).toEqual({
      names: ['total', 'a', 'b'],
      levels: ['0,6,0,0,4,0,0', '0,6,4,0,4,0,1', '4,2,2,0,4,4,2'],
      ...{ total: '10', maxSelf: '4', leftTicks: '6', rightTicks: '4' },
    });
    expect(diff(side('none'), { ...side('p1'), maxNodes: 2 })).toMatchObject({
      names: ['total', 'a', 'other'],
      levels: ['0,0,0,0,6,0,0', '0,0,0,0,6,4,1', '0,0,0,4,2,2,2'],
    });
    expect(call('Diff', { left: selection })).toMatchObject({ code: 'invalid_argument' });
  });

  it('gets each format, and the stacks under a call site', () => {
    const merge = (format, more = {}) =>
      call('SelectMergeStacktraces', { ...selection, format: `PROFILE_FORMAT_${format}`, ...more });
    expect([...Buffer.from(merge('TREE').tree, 'base64')]).toEqual([0, 0, 1, 1, 97, 4, 1, 1, 98, 6, 0]);
    expect(merge('DOT').dot).toMatch(/^digraph.*N\d -> N\d/s);
    expect(merge('PPROF').pprof.profile).toEqual(call('SelectMergeProfile', selection));
    expect(merge('PPROF', { labelSelector: '{pod="none"}' }).pprof.profile.sampleType).toHaveLength(1);
    const under = (...names) => ({ stackTraceSelector: { callSite: names.map((name) => ({ name })) } });
    expect(merge('FLAMEGRAPH', under('a', 'b')).flamegraph.total).toBe('6');
    expect(merge('PPROF', under('b')).pprof.profile.sample).toBeUndefined();
    const [{ points }] = call('SelectSeries', { ...selection, step: 60, ...under('a', 'b') }).series;
    expect(points.map(({ value }) => value)).toEqual([2 * 60, 4 * 60]);
  });

  it('keeps settings, and has no recording rules or feature flags', () => {
    const setting = { name: 'pluginSettings', value: '{"maxNodes":4096}', modifiedAt: '2000' };
    expect(call('GetSettings', {})).toEqual({});
    expect(call('SetSetting', { setting })).toEqual({ setting });
    expect(call('SetSetting', { setting: { ...setting, modifiedAt: 1000 } }).code).toBe('already_exists');
    expect(call('GetSettings', {})).toEqual({ settings: [setting] });
    expect([call('DeleteSetting', { name: setting.name }), call('GetSettings', {})]).toEqual([{}, {}]);
    expect([call('ListRecordingRules', {}), call('GetFeatureFlags', {})]).toEqual([{}, {}]);
    expect(call('UpsertRecordingRule', {}).code).toBe('unimplemented');
  });
});
