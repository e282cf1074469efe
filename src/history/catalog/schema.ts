// The catalog's tables. The SQL is what both SQLite and PostgreSQL accept, and times are Unix milliseconds.
import { type ColumnDataType, type Kysely, type Migration, Migrator } from 'kysely';
import { InputError } from '../../text/errors.js';

export interface ObjectRow {
  key: string;
  size: number;
  data_start: number;
  /** Empty for a log, which may hold many streams. */
  stream: string;
  app: string;
  /** A Range as JSON. */
  symbols: string | null;
  frames: number;
  first_arrival: number;
  last_arrival: number;
}

export interface SeriesRow {
  /** The first 48 bits of a hash of its identity, or the next free number after that. */
  id: number;
  identity: string;
  app: string;
  kind: string;
  sample_keys: string;
  /** These only widen, so they bound its profiles' times and need not be any of them. */
  first_time: number;
  last_time: number;
  last_arrival: number;
  /** The profile from which the next delta is taken. */
  baseline_id: string | null;
  baseline_arrival: number;
  baseline_time: number;
  /** That profile's `baselines` as JSON, if it has any. */
  baselines: string | null;
  /** The longest time that a scraper has said one of its profiles stands for. */
  longest_due: number;
}

export interface BlockRow {
  series_id: number;
  object_key: string;
  is_day: number;
  first_time: number;
  last_time: number;
  /** The times of the day's roll-up that includes this block, if there is one. */
  day_first: number | null;
  day_last: number | null;
  count: number;
  /** Its facts and its parts, as JSON. */
  details: string;
  entries: Uint8Array | null;
  /** These three follow from the entries. The rows that the first two releases made have none. */
  timings: Uint8Array | null;
  /** Each profile's, for a timeline. They are there if the timings are. */
  totals: Uint8Array | null;
  falls: number | null;
}

/** Compaction leaves these alone, since it changes neither a profile's series nor its time. */
export interface ProfileRow {
  id: Uint8Array;
  series_id: number;
  time: number;
}

/** An upload for default.pgo that is only in a log, and has not been handed to the workers. */
export interface OwedRow {
  id: string;
  /** As default.pgo names it. */
  app: string;
  object_key: string;
  arrival: number;
}

export interface Tables {
  owed: OwedRow;
  objects: ObjectRow;
  series: SeriesRow;
  blocks: BlockRow;
  profiles: ProfileRow;
  /** Segments that are being written, and requests to catch up with the bucket. */
  pending: { key: string };
  /** A Loss as JSON, by the key of the object that was lost. */
  losses: { key: string; details: string };
}

export type Catalog = Kysely<Tables>;

/** The first column is the primary key, except in `blocks`, which has none. */
async function createTable(
  db: Kysely<unknown>,
  name: string,
  columns: Record<string, ColumnDataType>,
): Promise<void> {
  // Release 1's `reindex` empties only the tables that it knows.
  await db.schema.dropTable(name).ifExists().execute();
  await Object.entries(columns)
    .reduce(
      (table, [column, type], at) =>
        table.addColumn(column, type, (it) => (at === 0 && name !== 'blocks' ? it.primaryKey() : it)),
      db.schema.createTable(name),
    )
    .execute();
}

/** Never change one that has been released; add another. */
const migrations = (binary: ColumnDataType): Record<string, Migration> => ({
  '001-history': {
    async up(db): Promise<void> {
      const [text, int] = ['text', 'bigint'] as const;
      await createTable(db, 'objects', {
        ...{ key: text, size: int, data_start: int, stream: text, app: text, symbols: text, frames: int },
        ...{ first_arrival: int, last_arrival: int },
      });
      await createTable(db, 'series', {
        ...{
          id: int,
          identity: text,
          app: text,
          kind: text,
          sample_keys: text,
          first_time: int,
          last_time: int,
        },
        ...{ last_arrival: int, baseline_id: text, baseline_arrival: int, baseline_time: int },
      });
      await createTable(db, 'blocks', {
        ...{ series_id: int, object_key: text, is_day: int, first_time: int, last_time: int },
        ...{ day_first: int, day_last: int, count: int, details: text, entries: binary },
      });
      await createTable(db, 'profiles', { id: binary, series_id: int, time: int });
      await createTable(db, 'pending', { key: text });
      const index = (table: string, ...columns: string[]): Promise<void> =>
        db.schema.createIndex(`${table}_by_${columns[0]}`).on(table).columns(columns).execute();
      await index('series', 'app', 'kind');
      await index('blocks', 'series_id', 'is_day', 'first_time');
      await index('blocks', 'object_key', 'series_id');
    },
  },
  '002-losses-and-owed': {
    async up(db): Promise<void> {
      await createTable(db, 'losses', { key: 'text', details: 'text' });
      await createTable(db, 'owed', { id: 'text', app: 'text', object_key: 'text', arrival: 'bigint' });
      await db.schema.createIndex('objects_by_stream').on('objects').column('stream').execute();
    },
  },
  '003-fleet': {
    async up({ schema }): Promise<void> {
      await schema.alterTable('blocks').addColumn('timings', binary).execute();
      await schema.alterTable('blocks').addColumn('totals', binary).execute();
      await schema.alterTable('blocks').addColumn('falls', 'bigint').execute();
      await schema.alterTable('series').addColumn('baselines', 'text').execute();
      await schema
        .alterTable('series')
        .addColumn('longest_due', 'bigint', (column) => column.notNull().defaultTo(0))
        .execute();
    },
  },
});

/** Brings the tables up to date. `binary` is the database's name for a column of bytes. */
export async function migrate(catalog: Catalog, binary: 'blob' | 'bytea'): Promise<void> {
  const provider = { getMigrations: async () => migrations(binary) };
  const { error } = await new Migrator({ db: catalog, provider }).migrateToLatest();
  if (error instanceof Error && error.message.startsWith('corrupted migrations')) {
    throw new InputError(
      'the catalog was made by a later release; use that release, or run `hotedge reindex`',
    );
  }
  if (error) throw error;
}
