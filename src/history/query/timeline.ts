import { isSnapshot } from '../../profile/kinds.js';
import { describeTypes } from '../../profile/merge/align.js';
import type { ProfileHeader, ValueType } from '../../profile/model.js';
import type { Labels } from '../../profile/series-labels.js';
import { checkedInt64 } from '../../profile/tables/int64.js';
import { InputError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import { type Interval, lengthWithin, overlap, union } from '../fleet/intervals.js';
import { visitSpans } from '../fleet/model.js';
import { planFleet } from '../fleet/plan.js';
import { INSTANCE_LABELS } from '../fleet/processes.js';
import type { AppHistory } from '../fleet/span.js';
import { Census } from '../fleet/weights.js';
import type { Timeline, TimelinePoint, TimelineQuery } from '../history.js';
import { Grid } from './grid.js';
import { columnsOf, refuseTraces } from './header.js';
import type { Reading } from './plan.js';
import { type Line, type ProfileTotals, profileTotals } from './sample-totals.js';
import { turnTaker } from './turns.js';

function chooseType(
  { sampleTypes, defaultSampleType }: ProfileHeader,
  name: string | undefined,
): ValueType | undefined {
  const chosen = sampleTypes.find(({ type }) => type === (name || defaultSampleType));
  if (chosen || !name) return chosen ?? sampleTypes.at(-1);
  throw new InputError(
    `these profiles have no sample type "${excerpt(name)}"; they have ${describeTypes(sampleTypes)}`,
  );
}

const WATCHED: Line = 'watched';

/** The line of the instances that a sampled profile stands for, besides its own. */
function lineOfOthers(line: Line): Line {
  const labels: Labels = JSON.parse(line);
  return JSON.stringify(
    Object.fromEntries(Object.entries(labels).filter(([name]) => !INSTANCE_LABELS.includes(name))),
  );
}

interface Filling {
  readonly isLevel: boolean;
  readonly totalsOf: ProfileTotals;
  readonly census: Census;
  readonly newGrid: () => Grid;
}

/** For each step: an app's cost, or its level times the milliseconds that it lasted; and the same for its number of instances. */
function fillGrids(
  app: AppHistory,
  { isLevel, totalsOf, census, newGrid }: Filling,
): { amounts: Grid; instances: Grid; watched: Interval[] } {
  const [amounts, instances] = [newGrid(), newGrid()];
  const { range } = amounts;
  const watched = visitSpans(app, {
    isLevel,
    span(span) {
      const millis = overlap(span, range);
      if (millis === 0) return;
      census.add(span, millis);
      const add = (line: Line, share: number, total: number): void => {
        amounts.spread(line, span, share * span.factor * total);
        instances.spread(line, span, share * span.instances);
      };
      const own = 1 / Math.max(1, span.instances);
      for (const [line, total] of totalsOf(span.profile)) {
        add(line, own, total);
        if (own < 1) add(lineOfOthers(line), 1 - own, total);
      }
    },
    untimed(profile) {
      if (profile.time < range.start || profile.time >= range.end) return;
      for (const [line, total] of totalsOf(profile)) amounts.add(line, amounts.stepAt(profile.time), total);
    },
  });
  return { amounts, instances, watched };
}

export const timelineOf = (reading: Reading, query: TimelineQuery): Promise<Timeline> =>
  reading.gaps.settle(() => timelineOnce(reading, query));

async function timelineOnce(reading: Reading, query: TimelineQuery): Promise<Timeline> {
  const { kind, from, stepMillis } = query;
  refuseTraces(kind);
  if (!(stepMillis > 0)) throw new InputError('the step must be longer than 0');
  const plan = await planFleet(reading, query, { sampleType: query.sampleType, withTotals: true });
  const columns = columnsOf(plan, query);
  const sampleType = columns && chooseType(columns, query.sampleType);
  const isLevel = isSnapshot(kind, sampleType ?? { type: query.sampleType ?? '', unit: '' });
  if (!sampleType) return { sampleType, isSnapshot: isLevel, instances: 0, lines: [] };

  const { range } = plan;
  const totalsOf = await profileTotals(reading, plan, query, sampleType);
  const newGrid = (): Grid => new Grid(range, query);
  const [sums, means, counts, times] = [newGrid(), newGrid(), newGrid(), newGrid()];
  const [census, watched, takeTurns] = [new Census(), [] as Interval[][], turnTaker(reading.signal)];
  // Each app's mean is over the time in which that app was watched, so that one's outage does not thin another.
  for (const app of plan.apps) {
    const [own, ownTimes] = [fillGrids(app, { isLevel, totalsOf, census, newGrid }), newGrid()];
    watched.push(own.watched);
    for (const interval of own.watched) ownTimes.spread(WATCHED, interval, 1);
    for (const [line, steps] of own.amounts.lines) {
      for (const [step, amount] of steps) {
        const millis = ownTimes.at(WATCHED, step);
        sums.add(line, step, amount);
        if (!millis) continue;
        means.add(line, step, amount / millis);
        counts.add(line, step, (own.instances.at(line, step) ?? 0) / millis);
      }
    }
    await takeTurns();
  }
  const known = union(watched.flat());
  for (const interval of known) times.spread(WATCHED, interval, 1);
  const pointOf = (line: Line, step: number, sum: number): TimelinePoint => {
    const [time, mean] = [from + step * stepMillis, means.at(line, step)];
    const value = checkedInt64(BigInt(Math.round(isLevel ? (mean ?? 0) : sum)), "a step's total");
    const seconds = (times.at(WATCHED, step) ?? 0) / 1000;
    const instances = Math.round(1000 * (counts.at(line, step) ?? 0)) / 1000;
    return isLevel || mean === undefined
      ? { time, value, seconds, instances }
      : { time, value, seconds, instances, perSecond: 1000 * mean };
  };
  const lines = [...sums.lines]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([line, steps]) => ({
      labels: JSON.parse(line) as Labels,
      points: [...steps].sort(([a], [b]) => a - b).map(([step, sum]) => pointOf(line, step, sum)),
    }));
  for (const doubt of lines.length > 0 ? plan.doubts : []) reading.gaps.warnings.add(doubt);
  return { sampleType, isSnapshot: isLevel, ...census.over(lengthWithin(known, range)), lines };
}
