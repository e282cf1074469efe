import { damageError } from '../../bucket/damage.js';
import { UNLIMITED } from '../../profile/limits.js';
import { decodeRow } from '../../profile/merge/bundle.js';
import { RowSum } from '../../profile/merge/row-sum.js';
import type { Profile } from '../../profile/model.js';
import { PprofDecoder } from '../../profile/pprof/decode.js';
import { decompress } from '../../profile/pprof/decompress.js';
import { encodeProfile } from '../../profile/pprof/encode.js';
import { freeBuffers } from '../../system/garbage.js';
import { RecentCache } from '../../system/recent.js';
import { KiB, MiB } from '../../text/bytes.js';
import {
  type BlockRecord,
  isLog,
  type Objects,
  PART_NAMES,
  type PartName,
  type Range,
  readBytes,
} from './object.js';
import { contentOf, matchesChecksum } from './part.js';
import { type Entry, headerOf } from './records.js';
import { type Row, rowOf, rowsReader, withTables } from './rows.js';
import { SampleNumbering } from './sample-table.js';
import { decodeSymbols } from './symbols.js';

/** Reading a gap of this size costs less than another request. */
const MAX_GAP = 32 * KiB;
const MAX_READ = 2 * MiB;

export interface ObjectPlace {
  readonly key: string;
  readonly dataStart: number;
  readonly symbols?: Range;
}

/** A block as the catalog knows it. Blocks of one object share `object`, and those of one series `series`. */
export interface Block extends BlockRecord {
  readonly object: ObjectPlace;
  readonly timings?: Uint8Array;
  readonly totals?: Uint8Array;
}

/** Tells a block from every other. */
export const blockName = ({ object, parts }: Pick<Block, 'object' | 'parts'>): string =>
  `${object.key} ${Object.values(parts)[0][0]}`;

/** Rows of logs that need no reading, since they are still in memory. */
export interface HeldRows {
  has(block: Block): boolean;
  /** The same for rows that share their symbols. Nothing, if the row is not held, or is in a sum that another block gives. */
  tableOf(block: Block): object | undefined;
  /** For a block that has a table. */
  rowOf(block: Block, name: 'rows' | 'sent'): Row;
}

export type SymbolsCache = RecentCache<string, Profile>;

export const decodeStored = (gzipped: Uint8Array, decoder = new PprofDecoder()): Profile =>
  decoder.decode(decompress(gzipped, UNLIMITED));

/** Reads blocks, alike from logs and segments, for one query or one compaction. */
export class BlockReader {
  /** For each object, the reads that cover the parts that are expected. */
  private readonly reads = new Map<string, [start: number, end: number][]>();
  private readonly recent = new RecentCache<string, Uint8Array>(4 * MAX_READ);
  /** Why an object's symbols could not be read, so that its other blocks do not each try again. */
  private readonly failures = new Map<string, unknown>();

  constructor(
    private readonly objects: Objects,
    private readonly symbolsCache: SymbolsCache,
    private readonly signal?: AbortSignal,
    private readonly held?: HeldRows,
  ) {}

  /** Says which parts will be asked for, so that neighbours are fetched together. */
  expect(wanted: readonly { block: Block; names: readonly PartName[] }[]): void {
    const parts = wanted.flatMap(({ block, names }) =>
      (this.held?.has(block) ? [] : isLog(block.object.key) ? PART_NAMES : names).flatMap((name) =>
        block.parts[name] ? [{ key: block.object.key, range: block.parts[name] }] : [],
      ),
    );
    for (const { key, range } of parts.sort((a, b) => a.range[0] - b.range[0])) {
      const reads = this.reads.get(key) ?? [];
      const [last, end] = [reads.at(-1), range[0] + range[1]];
      if (last && range[0] - last[1] <= MAX_GAP && end - last[0] <= MAX_READ) last[1] = end;
      else reads.push([range[0], end]);
      this.reads.set(key, reads);
    }
  }

  /** A part as it is stored. Throws if it is damaged. */
  async packed({ key, dataStart }: ObjectPlace, [start, length]: Range): Promise<Uint8Array> {
    this.signal?.throwIfAborted();
    freeBuffers();
    const covering = this.reads.get(key)?.find(([from, to]) => from <= start && start + length <= to);
    const [from, to] = covering ?? [start, start + length];
    const name = `${key} ${from} ${to}`;
    const bytes =
      this.recent.get(name) ?? (await readBytes(this.objects, key, dataStart + from, dataStart + to));
    this.recent.set(name, bytes, bytes.length);
    const part = bytes.subarray(start - from, start - from + length);
    if (!matchesChecksum(part)) throw damageError(key);
    return part;
  }

  /** A block with its parts as they are stored, for another object. */
  async copy({
    object,
    parts: ranges,
    timings: _,
    totals: __,
    ...block
  }: Block): Promise<BlockRecord<Uint8Array>> {
    const parts: Partial<Record<PartName, Uint8Array>> = {};
    for (const name of PART_NAMES) if (ranges[name]) parts[name] = await this.packed(object, ranges[name]);
    return { ...block, parts };
  }

  private async part(object: ObjectPlace, range: Range | undefined): Promise<Uint8Array> {
    // As when a log has been put among the segments.
    if (!range) throw damageError(object.key);
    return contentOf(await this.packed(object, range));
  }

  async symbols(object: ObjectPlace): Promise<Profile> {
    const known = this.symbolsCache.get(object.key);
    if (known) return known;
    if (this.failures.has(object.key)) throw this.failures.get(object.key);
    const bytes = await this.part(object, object.symbols).catch((error) => {
      this.failures.set(object.key, error);
      throw error;
    });
    const symbols = decodeSymbols(bytes);
    this.symbolsCache.set(object.key, symbols, symbols.samples.stacks.byteLength + 4 * bytes.length);
    return symbols;
  }

  /** A block's rows by position. `sent` has rows only for the profiles that were cumulative. A `decoder`'s next use spoils a log's row. */
  async rows(
    block: Block,
    name: 'rows' | 'sent' | 'sum',
    withLabels: boolean,
    decoder?: PprofDecoder,
  ): Promise<(position: number) => Row> {
    const { object, parts } = block;
    if (isLog(object.key)) return this.rowOfLog(block, name === 'sent' ? name : 'rows', decoder);
    const symbols = await this.symbols(object);
    const bytes = await this.part(object, parts[name]);
    const labels = withLabels && name !== 'sum' && parts[name === 'rows' ? 'labels' : 'sentLabels'];
    const labelBytes = labels ? await this.part(object, labels) : undefined;
    return rowsReader(symbols, 2 * block.series.sampleTypes.length, bytes, labelBytes);
  }

  private async rowOfLog(block: Block, name: 'rows' | 'sent', decoder?: PprofDecoder): Promise<() => Row> {
    const { held } = this;
    if (held?.has(block)) return () => held.rowOf(block, name);
    const { object, parts, series } = block;
    const increase = name === 'rows' && parts.increase && (await this.part(object, parts.increase));
    const bytes = await this.part(object, parts[increase ? 'sent' : name]);
    return () => {
      const row = rowOf(decodeStored(bytes, decoder));
      if (!increase) return row;
      const { samples, words } = decodeRow(increase, 2 * series.sampleTypes.length, row.samples.length);
      return withTables({ samples, words, sets: samples }, row.symbols, row.labels?.table);
    };
  }

  /** One profile as it was sent, as gzipped pprof; or a trace. */
  async asSent(block: Block, entry: Entry, position: number): Promise<Uint8Array> {
    const name = entry.cumulative ? 'sent' : 'rows';
    const { object, parts, series } = block;
    if (isLog(object.key) || series.kind === 'trace') return this.part(object, parts[name]);
    const numbering = new SampleNumbering(true);
    const sum = new RowSum(2 * series.sampleTypes.length);
    sum.add(numbering.renumber((await this.rows(block, name, true))(position)), numbering.count);
    const header = headerOf(series, { ...entry.facts, ...entry.sent });
    return encodeProfile(numbering.toProfile(header, sum.take().words, entry.facts.program), 1);
  }
}

export const storedBytes = ({ parts }: Block): number =>
  Object.values(parts).reduce((sum, [, length]) => sum + length, 0);
