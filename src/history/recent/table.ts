import { Renumbering } from '../../profile/merge/renumbering.js';
import { RowSum } from '../../profile/merge/row-sum.js';
import type { Profile } from '../../profile/model.js';
import { groupBy } from '../../system/group-by.js';
import { joinFields, splitFields } from '../format/fields.js';
import type { Entry } from '../format/records.js';
import type { NumberedRow, Row } from '../format/rows.js';
import { NO_BYTES, numberLabelSets, packRow, sumOfRows, unpackRow, withTables } from '../format/rows.js';
import { decodeSymbols, encodeSymbols } from '../format/symbols.js';

/** So many rows in a row are also kept added up. */
const RUN_ROWS = 128;
/** What a kept row costs besides its bytes: a few objects and a name. */
const ROW_OVERHEAD = 400;

/** What to lend of a table. */
export interface Lending {
  readonly withLabels: boolean;
  readonly withSent: boolean;
  /** The blocks that the borrower adds up alike, without their labels, so that sums may stand for them. */
  readonly summable: ReadonlySet<string>;
}

/** Some of a table's rows, for another thread. */
export interface Loan {
  /** A sealed table's are encoded as a segment's are. */
  readonly symbols: Profile | Uint8Array;
  readonly labelSets?: Profile;
  /** For each row, the blocks that it is the sum of. */
  readonly names: readonly (readonly string[])[];
  /** Four fields for each row: a PackedRow as counted, and one as sent. */
  readonly fields: Uint8Array;
}

interface Run {
  readonly names: string[];
  sum?: Uint8Array;
}

/** The stacks of one stream's recent uploads, and each upload as a row over them, by the name of its block. */
export class RecentTable {
  readonly createdAt = Date.now();
  usedAt = Date.now();
  /** The main programs of its uploads. */
  readonly programs = new Set<string | undefined>();
  private stacks: Renumbering | Uint8Array = new Renumbering(false);
  private stackCount = 0;
  /** After a deploy, each process that goes on moves its baseline out of the sealed table. */
  private unsealed: WeakRef<Profile> | undefined;
  private readonly labelSets = numberLabelSets();
  private readonly rows = new Map<string, { readonly fields: Uint8Array; readonly run: Run }>();
  /** By series, the last cumulative profile as it was sent. It outlasts its log, for the next delta. */
  private readonly baselines = new Map<string, { id: string; time: number; fields: Uint8Array }>();
  private run: Run = { names: [] };
  private rowBytes = 0;
  private baselineBytes = 0;

  constructor(private readonly rowWords: number) {}

  get bytes(): number {
    return this.lastingBytes + this.rowBytes;
  }

  /** What compaction does not free. */
  get lastingBytes(): number {
    const { stacks } = this;
    return (
      (stacks instanceof Renumbering ? stacks.bytes : stacks.length) +
      this.labelSets.bytes +
      this.baselineBytes
    );
  }

  get isEmpty(): boolean {
    return this.rows.size === 0;
  }

  get isSealed(): boolean {
    return this.stacks instanceof Uint8Array;
  }

  /** The result shares nothing with `row`, which may be a decoder's. */
  number({ symbols, samples, words, labels }: Row): NumberedRow {
    const { stacks } = this;
    if (!(stacks instanceof Renumbering)) throw new Error('a sealed table takes no more rows');
    this.usedAt = Date.now();
    const numbered = {
      samples: stacks.renumber(symbols, samples),
      words: words.slice(0, samples.length * this.rowWords),
      sets: labels && this.labelSets.renumber(labels.table, labels.sets),
    };
    this.stackCount = stacks.count;
    stacks.rest();
    this.labelSets.rest();
    return numbered;
  }

  /** Gives up numbering more rows, for a fraction of the memory. */
  seal(): void {
    if (this.stacks instanceof Renumbering) this.stacks = encodeSymbols(this.stacks.table()).slice();
  }

  keep(name: string, counted: NumberedRow, sent?: NumberedRow): void {
    const fields = this.pack(sent ? [counted, sent] : [counted]);
    const { run } = this;
    this.rows.set(name, { fields, run });
    this.rowBytes += fields.length + ROW_OVERHEAD;
    if (run.names.push(name) < RUN_ROWS) return;
    this.run = { names: [] };
    const rows = run.names.map((own) => splitFields(this.rows.get(own)?.fields as Uint8Array)[0]);
    run.sum = sumOfRows(rows, new RowSum(this.rowWords), this.rowWords, this.stackCount)?.slice();
    this.rowBytes += run.sum?.length ?? 0;
  }

  release(name: string): void {
    const row = this.rows.get(name);
    if (!row) return;
    this.rows.delete(name);
    this.rowBytes -= row.fields.length + ROW_OVERHEAD + (row.run.sum?.length ?? 0);
    row.run.sum = undefined;
    if (row.run === this.run) this.run.names.splice(this.run.names.indexOf(name), 1);
  }

  keepBaseline(series: string, { id, time }: Pick<Entry, 'id' | 'time'>, sent: NumberedRow): void {
    const old = this.baselines.get(series);
    if (old && old.time > time) return;
    const fields = this.pack([sent]);
    this.baselineBytes += fields.length + (old ? -old.fields.length : ROW_OVERHEAD + series.length);
    this.baselines.set(series, { id, time, fields });
  }

  baseline(series: string, id: string): NumberedRow | undefined {
    const known = this.baselines.get(series);
    if (known?.id !== id) return undefined;
    const [row, sets] = splitFields(known.fields);
    return unpackRow([row, sets], this.rowWords, this.stackCount);
  }

  /** For a row that moves to the table that follows this one. */
  withTables(row: NumberedRow): Row {
    const { stacks } = this;
    const symbols =
      stacks instanceof Renumbering ? stacks.table() : (this.unsealed?.deref() ?? decodeSymbols(stacks));
    if (this.isSealed) this.unsealed = new WeakRef(symbols);
    return withTables(row, symbols, this.labelSets.table());
  }

  /** Returns nothing if it has none of the wanted rows. */
  lend(wanted: readonly string[], { withLabels, withSent, summable }: Lending): Loan | undefined {
    const held = wanted.flatMap((name) => {
      const row = this.rows.get(name);
      return row ? [{ name, fields: row.fields, run: row.run }] : [];
    });
    if (held.length === 0) return undefined;
    const [names, fields]: [string[][], Uint8Array[]] = [[], []];
    for (const [run, ofRun] of groupBy(held, (row) => row.run)) {
      if (run.sum && run.names.every((name) => summable.has(name))) {
        names.push(run.names);
        fields.push(run.sum, NO_BYTES, NO_BYTES, NO_BYTES);
        continue;
      }
      for (const row of ofRun) {
        const [counted, sets, sent = NO_BYTES, sentSets = NO_BYTES] = splitFields(row.fields);
        names.push([row.name]);
        fields.push(
          counted,
          withLabels ? sets : NO_BYTES,
          ...(withSent ? [sent, sentSets] : [NO_BYTES, NO_BYTES]),
        );
      }
    }
    const labelSets = withLabels ? this.labelSets.table() : undefined;
    const symbols = this.stacks instanceof Renumbering ? this.stacks.table() : this.stacks;
    return { symbols, labelSets, names, fields: joinFields(fields) };
  }

  private pack(rows: readonly NumberedRow[]): Uint8Array {
    return joinFields(rows.flatMap((row) => packRow(row, this.rowWords)));
  }
}
