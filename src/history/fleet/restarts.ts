// Counters that keep falling: several processes answer at one address, or one keeps crashing.
import { groupBy } from '../../system/group-by.js';
import { HOUR } from '../../text/duration.js';
import { excerpt } from '../../text/printable.js';
import { formatTime } from '../../text/time.js';
import { chunksOf, seriesOf } from '../catalog/lookups.js';
import type { Catalog } from '../catalog/schema.js';
import { type Entry, isFall, type SeriesRecord, unpackEntries } from '../format/records.js';
import type { Restarts, Slice } from '../history.js';
import { type Reading, selectSeries } from '../query/plan.js';
import { processKey } from './processes.js';

/** So many falls within an hour are more than a restart or two. */
const KEEPS_FALLING = { falls: 3, withinMillis: HOUR };

/** A profile that takes its delta from an older one than the last shows that both processes are alive. */
const isOfOtherProcess = ({ fell, facts }: Entry): boolean => Boolean(fell) && facts.durationNanos !== '0';

/** The processes of some series, of any kind, whose heap counters kept falling in a range. */
export async function findRestarts(
  view: Catalog,
  asked: readonly SeriesRecord[],
  { from, to }: Pick<Slice, 'from' | 'to'>,
): Promise<Restarts[]> {
  const start = from - KEEPS_FALLING.withinMillis;
  const processes = new Set(asked.map(processKey));
  const found: Restarts[] = [];
  for (const some of chunksOf([...new Set(asked.map(({ labels }) => labels.app))])) {
    const rows = await view
      .selectFrom('series')
      .innerJoin('blocks', 'blocks.series_id', 'series.id')
      .select(['series.id', 'identity', 'sample_keys', 'series.first_time', 'entries'])
      .where('app', 'in', some)
      .where('kind', '=', 'heap')
      .where('series.last_time', '>=', from)
      .where('is_day', '=', 0)
      .where('blocks.first_time', '>', start - HOUR)
      .where('blocks.first_time', '<', to)
      // A series' first profile is counted among the falls.
      .where((row) =>
        row.or([
          row('falls', 'is', null),
          row('falls', '>', 1),
          row.and([row('falls', '=', 1), row('blocks.first_time', '>', row.ref('series.first_time'))]),
        ]),
      )
      .execute();
    for (const ofSeries of groupBy(rows, ({ id }) => id).values()) {
      const series = seriesOf(ofSeries[0]);
      if (series.labels.trigger || !processes.has(processKey(series))) continue;
      const falls = ofSeries
        .flatMap(({ entries }) => unpackEntries(entries as Uint8Array).filter(isFall))
        .filter(({ time }) => time > ofSeries[0].first_time && time >= start && time < to)
        .sort((a, b) => a.time - b.time);
      const isRepeated = ({ time }: Entry, at: number): boolean =>
        time >= from && time - (falls[at + 1 - KEEPS_FALLING.falls]?.time ?? 0) <= KEEPS_FALLING.withinMillis;
      if (!falls.some(isRepeated)) continue;
      found.push({
        labels: series.labels,
        count: falls.length,
        first: falls[0].time,
        last: falls[falls.length - 1].time,
        isShared: falls.some(isOfOtherProcess),
      });
    }
  }
  return found;
}

export const listRestarts = ({ catalog, gaps }: Reading, slice: Slice): Promise<Restarts[]> =>
  catalog.transaction().execute(async (view) => {
    const { series } = await selectSeries(view, { ...slice, kind: 'heap' }, gaps);
    return findRestarts(view, [...series.values()], slice);
  });

export async function warnOfRestarts(reading: Reading, slice: Slice): Promise<void> {
  for (const restarts of await listRestarts(reading, slice))
    reading.gaps.warnings.add(describeRestarts(restarts));
}

export function describeRestarts({ labels, count, first, last, isShared }: Restarts): string {
  const subject = excerpt(labels.instance ? `${labels.app} at ${labels.instance}` : labels.app, 200);
  const fact = `its counters fell ${count} times from ${formatTime(first)} to ${formatTime(last)}`;
  return isShared
    ? `several processes answer as ${subject}, as behind a balancer (${fact}). Their heap profiles are told apart, ` +
        'but other kinds count as one process; scrape each at its own address'
    : `${subject} keeps restarting, or several processes answer there, as behind a balancer (${fact}). ` +
        'Its figures are of one process at a time; see why it restarts, or scrape each at its own address';
}
