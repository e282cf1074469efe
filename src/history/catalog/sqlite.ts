import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { DatabaseSync } from '@photostructure/sqlite';
import { Kysely, SqliteAdapter, type SqliteDatabase, SqliteDialect, type SqliteStatement, sql } from 'kysely';
import { BucketFullError } from '../../bucket/bucket.js';
import { sleep } from '../../system/pacing.js';
import { RecentCache } from '../../system/recent.js';
import { KiB } from '../../text/bytes.js';
import { SECOND } from '../../text/duration.js';
import { codeOf, InputError, messageOf } from '../../text/errors.js';
import type { Database } from './database.js';
import { CorruptCatalogError } from './errors.js';
import { type Catalog, migrate } from './schema.js';

type Connection = InstanceType<typeof DatabaseSync>;

const [BUSY, IO_ERROR, CORRUPT, FULL, NOT_A_DATABASE] = [5, 10, 11, 13, 26];
/** Enough for the index of the write-ahead log, without which not even reading is possible. */
const RESERVE_BYTES = 64 * KiB;
const LOCK_POLL_MILLIS = 20;

const resultCode = (error: unknown): number => ((error as { errcode?: number }).errcode ?? 0) & 0xff;

function explained<T>(action: () => T): T {
  try {
    return action();
  } catch (error) {
    const code = resultCode(error);
    if (code === CORRUPT || code === NOT_A_DATABASE) throw new CorruptCatalogError(messageOf(error));
    // Failing to grow the write-ahead log's index is reported as an I/O error.
    if (code === FULL || code === IO_ERROR) throw new BucketFullError(`the catalog: ${messageOf(error)}`);
    throw error;
  }
}

/** Kysely expects better-sqlite3's interface. */
function adapt(connection: Connection, mode: 'read' | 'write'): SqliteDatabase {
  const statements = new RecentCache<string, SqliteStatement>(100 * KiB);
  const prepare = (text: string): SqliteStatement => {
    // A transaction that began as a reader could not wait for another writer.
    const statement = connection.prepare(text === 'begin' && mode === 'write' ? 'begin immediate' : text);
    // After some errors, SQLite has already rolled back.
    const isNeedless = (): boolean => text === 'rollback' && !connection.isTransaction;
    return {
      reader: statement.columns().length > 0,
      all: (values) => explained(() => statement.all(...values)),
      run: (values) =>
        isNeedless() ? { changes: 0, lastInsertRowid: 0 } : explained(() => statement.run(...values)),
      iterate: (values) => statement.iterate(...values),
    };
  };
  return {
    close: () => connection.close(),
    prepare(text: string): SqliteStatement {
      const statement = statements.get(text) ?? explained(() => prepare(text));
      statements.set(text, statement, text.length + KiB);
      return statement;
    },
  };
}

/** SQLite can change its tables inside a transaction, so a killed migration leaves nothing half done. */
class TransactionalAdapter extends SqliteAdapter {
  override get supportsTransactionalDdl(): boolean {
    return true;
  }
}

function connectSqlite(path: string, mode: 'read' | 'write'): Catalog {
  const connection = new DatabaseSync(path, { timeout: 60 * SECOND });
  try {
    explained(() => {
      // Each commit writes whole pages of several tables, and each table takes at least one.
      if (connection.prepare('pragma page_count').get().page_count === 0)
        connection.exec('pragma page_size = 2048; pragma auto_vacuum = full');
      // The bucket is what makes a profile durable, so a commit need not wait for the disk.
      connection.exec('pragma journal_mode = wal; pragma synchronous = normal; pragma temp_store = memory');
    });
  } catch (error) {
    connection.close();
    throw error;
  }
  const dialect = new SqliteDialect({ database: adapt(connection, mode) });
  dialect.createAdapter = () => new TransactionalAdapter();
  return new Kysely({ dialect });
}

/** Gives the write-ahead log's space back, unless someone is using it. */
async function trimSqlite(catalog: Catalog): Promise<void> {
  await catalog.connection().execute(async (connection) => {
    await sql`pragma busy_timeout = 0`.execute(connection);
    try {
      await sql`pragma wal_checkpoint(truncate)`.execute(connection);
    } finally {
      await sql`pragma busy_timeout = 60000`.execute(connection);
    }
  });
}

type Release = () => void;

/** Node has no flock, so this borrows SQLite's lock on an empty file. The system releases it if we are killed. */
function tryLock(path: string, mode: 'shared' | 'exclusive'): Release | undefined {
  const connection = new DatabaseSync(path, { timeout: 0 });
  try {
    connection.exec('pragma journal_mode = memory');
    connection.exec(mode === 'shared' ? 'begin; select count(*) from sqlite_master' : 'begin exclusive');
    return () => connection.close();
  } catch (error) {
    connection.close();
    if (resultCode(error) === BUSY) return undefined;
    throw error;
  }
}

async function withUpkeepLock<T>(path: string, work: () => Promise<T>): Promise<T> {
  for (; ; await sleep(LOCK_POLL_MILLIS)) {
    const release = tryLock(`${path}-upkeep`, 'exclusive');
    if (release) return work().finally(release);
  }
}

/** Marks the catalog as in use, which keeps anyone from removing it. `fresh` removes it first. */
function claimSqlite(path: string, fresh: boolean): Release {
  mkdirSync(dirname(path), { recursive: true });
  if (fresh) {
    const release = tryLock(`${path}-users`, 'exclusive');
    if (!release)
      throw new InputError(`a running server is using ${path}; stop it, so that the catalog can be rebuilt`);
    for (const suffix of ['-wal', '-shm', '']) rmSync(path + suffix, { force: true });
    release();
  }
  const release = tryLock(`${path}-users`, 'shared');
  if (!release) throw new InputError(`${path} is being replaced by another process; try again`);
  return release;
}

/** It works on a full disk. */
async function prepareSqlite(path: string): Promise<Catalog> {
  const reserve = `${path}-reserve`;
  rmSync(reserve, { force: true });
  const catalog = await withUpkeepLock(path, async () => {
    const opened = connectSqlite(path, 'write');
    await migrate(opened, 'blob').catch((error) => opened.destroy().then(() => Promise.reject(error)));
    return opened;
  });
  try {
    writeFileSync(reserve, Buffer.alloc(RESERVE_BYTES));
  } catch (error) {
    if (codeOf(error) !== 'ENOSPC' && codeOf(error) !== 'EDQUOT') throw error;
  }
  return catalog;
}

export function sqliteDatabase(path: string): Database {
  let release: Release | undefined;
  return {
    prepare(fresh) {
      release = claimSqlite(path, fresh);
      return prepareSqlite(path);
    },
    connect: (mode) => connectSqlite(path, mode),
    withUpkeepLock: (work) => withUpkeepLock(path, work),
    trim: trimSqlite,
    release: () => release?.(),
  };
}
