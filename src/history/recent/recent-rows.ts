import { HOUR, MINUTE } from '../../text/duration.js';
import type { Block } from '../format/block-reader.js';
import { blockName } from '../format/block-reader.js';
import type { Entry, Facts, SeriesRecord } from '../format/records.js';
import { seriesIdentity, streamOf } from '../format/records.js';
import type { NumberedRow, Row } from '../format/rows.js';
import type { Lending, Loan } from './table.js';
import { RecentTable } from './table.js';

/** A table is followed by a new one after this long, or past this share of the budget, so that old builds' stacks go. */
const MAX_TABLE_AGE = HOUR;
const MAX_TABLE_SHARE = 1 / 2;
/** A new build shares no stack with the old, so past this share it starts a new table too, and the old one is sealed. */
const NEW_BUILD_SHARE = 1 / 32;
/** A table with no rows waits this long for its stream's next upload. */
const IDLE_MILLIS = 15 * MINUTE;
/** Past this share of the budget, compaction is asked to come early, if that would free the second share for good. */
const [CROWDED_SHARE, WORTH_FREEING_SHARE] = [3 / 4, 1 / 4];

/** The blocks that a borrower wants, by stream. */
export type Wanted = ReadonlyMap<string, readonly string[]>;

/**
 * The uploads that are still in logs, decoded and interned, within a budget of memory. It only saves work: whatever
 * it lacks is read from its log.
 */
export class RecentRows {
  /** By stream, the newest first. */
  private readonly tables = new Map<string, RecentTable[]>();
  /** The logs that have been dealt with, and where their rows are. */
  private readonly logs = new Map<string, { name: string; table: RecentTable }[]>();
  private used = 0;

  constructor(private readonly budget: number) {}

  get bytes(): number {
    return this.used;
  }

  get isFull(): boolean {
    return this.used >= this.budget;
  }

  get isCrowded(): boolean {
    // The next uploads would only build the tables in use again.
    const inUse = [...this.tables.values()].reduce((sum, [table]) => sum + table.lastingBytes, 0);
    return this.used > CROWDED_SHARE * this.budget && this.used - inUse > WORTH_FREEING_SHARE * this.budget;
  }

  get logKeys(): string[] {
    return [...this.logs.keys()];
  }

  /** Interns an upload. Once the budget is spent it returns nothing, unless the caller cannot do without the row. */
  admit(series: SeriesRecord, { program }: Facts, row: Row, isNeeded = false): Admitted | undefined {
    const rowWords = 2 * series.sampleTypes.length;
    if (this.isFull && !isNeeded) return undefined;
    const stream = streamOf(series);
    const tables = this.tables.get(stream) ?? [];
    let [table] = tables;
    if (!table || this.isWorn(tables, program) || this.isFull) {
      table = new RecentTable(rowWords);
      if (this.isFull) return { table, row: table.number(row) };
      this.tables.set(stream, [table, ...tables]);
      this.used += table.bytes;
    }
    table.programs.add(program);
    return { stream, table, row: this.measured(table, () => table.number(row)) };
  }

  /** Whether a stream's newest table should be followed by another, for an upload of `program`. */
  private isWorn(tables: readonly RecentTable[], program: string | undefined): boolean {
    const [{ isSealed, lastingBytes, createdAt }] = tables;
    const share = tables.some(({ programs }) => programs.has(program)) ? MAX_TABLE_SHARE : NEW_BUILD_SHARE;
    return isSealed || lastingBytes > share * this.budget || Date.now() - createdAt > MAX_TABLE_AGE;
  }

  /** Seals the tables that others have followed, except those of uploads that are still to be kept. */
  sealFollowed(unsettled: readonly (Admitted | undefined)[]): void {
    const inUse = new Set(unsettled.map((admitted) => admitted?.table));
    for (const [, ...followed] of this.tables.values())
      for (const table of followed) if (!inUse.has(table)) this.measured(table, () => table.seal());
  }

  /** A series' last cumulative profile in the numbering of `into`, if it is held. */
  baseline(series: SeriesRecord, id: string, into: RecentTable): NumberedRow | undefined {
    const identity = seriesIdentity(series);
    for (const table of this.tables.get(streamOf(series)) ?? []) {
      const row = table.baseline(identity, id);
      if (row) return table === into ? row : into.number(table.withTables(row));
    }
    return undefined;
  }

  /** Marks a log as dealt with, whether or not any of its rows is kept. */
  noteLog(key: string): void {
    if (!this.logs.has(key)) this.logs.set(key, []);
  }

  /** Keeps an admitted upload, now that it is in a log. `increase` has the counted values of a cumulative one. */
  keep(block: Block, entry: Entry, { stream, table, row }: Admitted, increase?: NumberedRow): void {
    if (!stream || !this.tables.get(stream)?.includes(table)) return;
    const name = blockName(block);
    this.noteLog(block.object.key);
    this.logs.get(block.object.key)?.push({ name, table });
    this.measured(table, () => {
      table.keep(name, increase ?? row, increase && row);
      if (entry.cumulative === 'baseline') table.keepBaseline(seriesIdentity(block.series), entry, row);
    });
  }

  /** Forgets logs that have been compacted, and the tables that are no longer worth their memory. */
  release(keys: readonly string[]): void {
    for (const key of keys) {
      for (const { name, table } of this.logs.get(key) ?? []) table.release(name);
      this.logs.delete(key);
    }
    const all = [...this.tables].flatMap(([stream, tables]) => tables.map((table) => ({ stream, table })));
    this.used = all.reduce((sum, { table }) => sum + table.bytes, 0);
    // Half of the budget is left for the rows to come.
    for (const { stream, table } of all.sort((a, b) => a.table.usedAt - b.table.usedAt)) {
      if (!table.isEmpty || (this.used <= this.budget / 2 && Date.now() - table.usedAt < IDLE_MILLIS))
        continue;
      const left = this.tables.get(stream)?.filter((other) => other !== table) ?? [];
      if (left.length > 0) this.tables.set(stream, left);
      else this.tables.delete(stream);
      this.used -= table.bytes;
    }
  }

  lend(wanted: Wanted, lending: Lending): Loan[] {
    return [...wanted].flatMap(([stream, names]) =>
      (this.tables.get(stream) ?? []).flatMap((table) => table.lend(names, lending) ?? []),
    );
  }

  private measured<T>(table: RecentTable, change: () => T): T {
    const before = table.bytes;
    const result = change();
    this.used += table.bytes - before;
    return result;
  }
}

/** An upload in a table's numbering. */
export interface Admitted {
  /** Left out if the table is only for this upload. */
  readonly stream?: string;
  readonly table: RecentTable;
  readonly row: NumberedRow;
}
