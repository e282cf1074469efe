import type { JSX } from 'preact';
import type { Side } from '../../src/analysis/gate/observations.js';
import type { Measure } from '../../src/api/fields.js';
import type { Reply } from '../../src/api/routes.js';
import { buildName } from '../../src/profile/build.js';
import { findUnit } from '../../src/profile/units.js';
import { LINE_COLOURS } from '../../src/reports/drawing/chart-svg.js';
import { SECOND } from '../../src/text/duration.js';
import { formatTime } from '../../src/text/time.js';
import { change, useQuery } from '../data/address.js';
import { ask } from '../data/api.js';
import type { AppDeploy } from '../data/builds.js';
import { sentence, showAmount } from '../data/format.js';
import type { StoredSource } from '../data/sources.js';
import { useLoad } from '../data/use-load.js';
import { sideName } from '../data/use-selection.js';
import type { PlotProps } from './plot.js';
import { Plot } from './plot.js';
import { Problem, When } from './states.js';

type TimelineReply = Reply<'GET /api/v1/timeline'>;

const MAX_LINES = LINE_COLOURS.length;

export const heightOf = (
  { value, perSecond }: TimelineReply['lines'][number]['points'][number],
  isRate: boolean,
): number => (isRate ? (perSecond ?? 0) : Number(value));
export const isRate = ({ lines }: TimelineReply): boolean =>
  lines.some(({ points }) => points.some(({ perSecond }) => perSecond !== undefined));

function toPlot(
  timeline: TimelineReply,
  split: string,
  isOnSamples: boolean,
): Pick<PlotProps, 'x' | 'series' | 'range' | 'label' | 'show'> {
  const { lines, stepMillis, from, to, sampledInstances } = timeline;
  const measure = timeline.measure as Measure;
  const x = Array.from(
    { length: Math.ceil((to - from) / stepMillis) },
    (_, step) => from + step * stepMillis,
  );
  const watched = new Set(lines.flatMap(({ points }) => points.map(({ time }) => time)));
  const asRate = isRate(timeline);
  const series = lines.map(({ labels, points }) => {
    const factor = asRate ? (measure.rate?.factor ?? 1) : 1;
    const heights = new Map(points.map((point) => [point.time, heightOf(point, asRate) * factor]));
    // A step that has a profile, but no sample with a line's label, is a zero and not a gap.
    return {
      name: split ? (labels[split] ?? (sampledInstances ? '(not sampled)' : '(none)')) : '',
      values: x.map((time) => heights.get(time) ?? (isOnSamples && watched.has(time) ? 0 : null)),
    };
  });
  const unit = asRate ? measure.rate?.unit : measure.unit;
  const isBytes = unit === 'bytes/s' || unit === 'bytes';
  return {
    ...{ series, x: x.map((time) => time / SECOND), range: [from / SECOND, to / SECOND] },
    label: sentence(
      asRate ? `${measure.meaning}, in ${unit === 'bytes/s' ? 'bytes a second' : unit}` : measure.meaning,
    ),
    show: (value) =>
      isBytes || (!asRate && findUnit(measure.unit))
        ? showAmount(value, { unit: isBytes ? 'bytes' : measure.unit })
        : value.toLocaleString('en-US', { notation: 'compact', maximumSignificantDigits: 3 }),
  };
}

interface TimelineProps {
  readonly source: StoredSource;
  readonly sampleType: string;
  readonly refresh?: number;
  readonly split?: string;
  /** Whether `split` is a label of samples. */
  readonly isOnSamples?: boolean;
  readonly only?: string;
  readonly deploys?: readonly AppDeploy[];
  /** That of the figures beside it. */
  readonly asOf?: number;
  readonly side?: Side;
  readonly height?: number;
}

/** Dragging on it sets the range. */
export function Timeline({
  source,
  sampleType,
  refresh,
  split = '',
  isOnSamples = false,
  only,
  deploys = [],
  asOf,
  side = 'head',
  height = 116,
}: TimelineProps): JSX.Element | null {
  const query = {
    ...source,
    sampleType,
    groupBy: split ? [split] : [],
    function: only,
    asOf,
    limit: MAX_LINES,
  };
  const loaded = useLoad([query, refresh, isOnSamples], async (signal) => {
    const timeline = await ask('GET /api/v1/timeline', query, signal);
    return timeline.lines.length === 0 ? null : { ...toPlot(timeline, split, isOnSamples), timeline };
  });
  const level = useQuery()('level');
  const onSelect = (from: number, to: number): void => {
    if (!loaded.data) return;
    const { from: start, stepMillis, measure } = loaded.data.timeline;
    // A point is drawn at the start of its step, and stands for all of it.
    const end = start + (Math.floor((to * SECOND - start) / stepMillis) + 1) * stepMillis;
    change({
      [sideName(side, 'from')]: formatTime(from * SECOND),
      [sideName(side, 'to')]: formatTime(end),
      // The latest snapshot would leave out all but the end of what was chosen.
      level: level || (measure?.rate ? '' : 'mean'),
    });
  };
  if (loaded.error && split) return <Problem message={loaded.error} retry={loaded.reload} />;
  // The report below says why, if there is any other error or no data.
  if (loaded.error || loaded.data === null) return null;
  const marks = deploys.map(({ time, head }) => ({ x: time / SECOND, text: buildName(head) }));
  return (
    <div class="timeline" style={{ minHeight: `${height + 22}px` }}>
      <When loaded={loaded}>
        {(plot) =>
          plot && (
            <Plot
              {...plot}
              label={plot.label + (plot.timeline.isTruncated ? ` (the ${MAX_LINES} largest)` : '')}
              height={height}
              onSelect={onSelect}
              marks={marks.filter(({ x }) => plot.range && x > plot.range[0] && x < plot.range[1])}
            />
          )
        }
      </When>
    </div>
  );
}
