import { hash } from 'node:crypto';
import type { Entry, SeriesRecord } from '../format/records.js';
import { joinSampleKeys } from '../format/records.js';
import { chunksOf } from './lookups.js';
import type { Catalog, SeriesRow } from './schema.js';
export type FoundSeries = Map<string, { readonly id: number; readonly row?: SeriesRow }>;

/** For each identity, its series' row, or the id that it should get. */
export async function findSeries(catalog: Catalog, identities: readonly string[]): Promise<FoundSeries> {
  const found: FoundSeries = new Map();
  const claimed = new Set<number>();
  let sought = [...new Set(identities)].map((identity) => ({
    identity,
    id: hash('sha256', identity, 'buffer').readUIntBE(0, 6),
  }));
  while (sought.length > 0) {
    const rows = new Map<number, SeriesRow>();
    for (const some of chunksOf(sought.map(({ id }) => id)))
      for (const row of await catalog.selectFrom('series').selectAll().where('id', 'in', some).execute())
        rows.set(row.id, row);
    sought = sought.flatMap(({ identity, id }) => {
      const row = rows.get(id);
      if (row ? row.identity !== identity : claimed.has(id)) return [{ identity, id: id + 1 }];
      claimed.add(id);
      found.set(identity, { id, row });
      return [];
    });
  }
  return found;
}

const CHANGING = [
  ...['sample_keys', 'first_time', 'last_time', 'last_arrival'],
  ...['baseline_id', 'baseline_arrival', 'baseline_time', 'baselines', 'longest_due'],
] as const;

function withEntries(old: SeriesRow, { sampleKeys }: SeriesRecord, entries: readonly Entry[]): SeriesRow {
  const row = {
    ...old,
    sample_keys: JSON.stringify(joinSampleKeys([...sampleKeys, ...JSON.parse(old.sample_keys)])),
  };
  for (const { id, time, arrival, cumulative, baselines, schedule } of entries) {
    row.first_time = Math.min(row.first_time, time);
    row.last_time = Math.max(row.last_time, time);
    row.last_arrival = Math.max(row.last_arrival, arrival);
    row.longest_due = Math.max(row.longest_due, schedule?.dueMillis ?? 0);
    if (cumulative !== 'baseline' || (arrival - row.baseline_arrival || time - row.baseline_time) < 0)
      continue;
    Object.assign(row, { baseline_id: id, baseline_arrival: arrival, baseline_time: time });
    row.baselines = baselines ? JSON.stringify(baselines) : null;
  }
  return row;
}

/** Makes or widens the rows of some series, for their new entries. `found` must have them all. */
export async function noteSeries(
  catalog: Catalog,
  found: FoundSeries,
  added: readonly { series: SeriesRecord; identity: string; entries: readonly Entry[] }[],
): Promise<void> {
  const rows = new Map<string, SeriesRow>();
  for (const { series, identity, entries } of added) {
    const { id, row } = found.get(identity) as { id: number; row?: SeriesRow };
    const { time } = entries[0];
    const old = rows.get(identity) ??
      row ?? {
        ...{ id, identity, app: series.labels.app, kind: series.kind, sample_keys: '[]' },
        ...{ first_time: time, last_time: time, last_arrival: 0 },
        ...{ baseline_id: null, baseline_arrival: 0, baseline_time: 0, baselines: null, longest_due: 0 },
      };
    rows.set(identity, withEntries(old, series, entries));
  }
  for (const some of chunksOf([...rows.values()])) {
    await catalog
      .insertInto('series')
      .values(some)
      .onConflict((clash) =>
        clash
          .column('id')
          .doUpdateSet(({ ref }) =>
            Object.fromEntries(CHANGING.map((column) => [column, ref(`excluded.${column}`)])),
          ),
      )
      .execute();
  }
}
