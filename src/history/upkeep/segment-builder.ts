import { Renumbering } from '../../profile/merge/renumbering.js';
import { RowSum } from '../../profile/merge/row-sum.js';
import { PprofDecoder } from '../../profile/pprof/decode.js';
import { countUp } from '../../profile/tables/int-list.js';
import { groupBy } from '../../system/group-by.js';
import { MiB } from '../../text/bytes.js';
import { DAY, HOUR } from '../../text/duration.js';
import type { Block, BlockReader, ObjectPlace } from '../format/block-reader.js';
import { storedBytes } from '../format/block-reader.js';
import { joinFields, splitFields } from '../format/fields.js';
import { type BlockRecord, type Contents, isLog, PART_NAMES, type PartName } from '../format/object.js';
import { contentOf, packPart } from '../format/part.js';
import { addSummaries, type Entry, packEntries, summaryOf, unpackEntries } from '../format/records.js';
import { type Row, RowsWriter, sumOfRows } from '../format/rows.js';
import { encodeSymbols } from '../format/symbols.js';

/** A block is read whole, so it stops growing at either of these. */
const FULL_BLOCK_PROFILES = 128;
const FULL_BLOCK_BYTES = 2 * MiB;

type NewBlock = BlockRecord<Uint8Array>;

/** A log's profiles shrink a great deal once they share their symbols. */
const bytesOf = (block: Block): number => storedBytes(block) / (isLog(block.object.key) ? 4 : 1);

/** Divides one hour's blocks into the runs that each become one. A block that is full stays by itself. */
function runsOf(blocks: readonly Block[]): Block[][] {
  const runs: Block[][] = [];
  let open: Block[] = [];
  let [count, bytes] = [0, 0];
  for (const block of blocks) {
    if (
      block.count >= FULL_BLOCK_PROFILES ||
      bytesOf(block) >= FULL_BLOCK_BYTES ||
      block.series.kind === 'trace'
    ) {
      runs.push([block]);
      continue;
    }
    open.push(block);
    count += block.count;
    bytes += bytesOf(block);
    if (count < FULL_BLOCK_PROFILES && bytes < FULL_BLOCK_BYTES) continue;
    runs.push(open);
    [open, count, bytes] = [[], 0, 0];
  }
  return open.length > 0 ? [...runs, open] : runs;
}

export class TooManyStacks extends Error {}

/** Makes one segment from blocks of one stream, from logs or from other segments. */
export class SegmentBuilder {
  private readonly stacks = new Renumbering(false);
  private readonly decoder = new PprofDecoder();
  private readonly rowWords: number;
  private readonly sum: RowSum;
  /** The input whose stacks keep their numbers, so that its blocks can be copied unread. */
  private base: ObjectPlace | undefined;

  /** Profiles that arrived before `keepFrom` are left out. It gives up once its stacks take more than `maxBytes`. */
  constructor(
    private readonly reader: BlockReader,
    private readonly blocks: readonly Block[],
    private readonly keepFrom = 0,
    private readonly maxBytes = Number.POSITIVE_INFINITY,
  ) {
    this.rowWords = 2 * blocks[0].series.sampleTypes.length;
    this.sum = new RowSum(this.rowWords);
  }

  /** All the stacks of `segments` are kept, the first one's in their order. Of other inputs, only those in use. */
  async build(segments: readonly ObjectPlace[]): Promise<Contents<Uint8Array>> {
    for (const object of segments.filter((segment) => segment.symbols)) {
      const symbols = await this.reader.symbols(object);
      const numbers = this.stacks.renumber(symbols, countUp(symbols.samples.count));
      if (!this.base && numbers.every((number, at) => number === at)) this.base = object;
    }
    this.reader.expect(this.blocks.map((block) => ({ block, names: PART_NAMES })));
    const blocks: NewBlock[] = [];
    const inOrder = this.blocks.toSorted((a, b) => a.first - b.first);
    for (const day of groupBy(inOrder, ({ first }) => Math.floor(first / DAY)).values()) {
      for (const ofSeries of groupBy(day, ({ series }) => series).values())
        blocks.push(...(await this.buildDay(ofSeries)));
    }
    if (this.blocks[0].series.kind === 'trace') return { blocks };
    const symbols = this.stacks.table();
    return { blocks, symbols: packPart(encodeSymbols(symbols), 6), frames: symbols.samples.stacks.length };
  }

  private async buildDay(old: readonly Block[]): Promise<NewBlock[]> {
    const hours = groupBy(
      old.filter((block) => block.entries),
      ({ first }) => Math.floor(first / HOUR),
    );
    const blocks: NewBlock[] = [];
    for (const run of [...hours.values()].flatMap(runsOf)) {
      const block =
        run.length === 1 && this.canCopy(run[0]) ? await this.reader.copy(run[0]) : await this.join(run);
      if (block) blocks.push(block);
    }
    const [{ series }] = old;
    if (blocks.length < 2 || series.kind === 'trace') return blocks;
    const oldDay = old.find((block) => !block.entries);
    if (oldDay && old.every((block) => block.object === this.base))
      return [...blocks, await this.reader.copy(oldDay)];
    const sum = this.rollUp(blocks.map(({ parts }) => contentOf((parts.sum ?? parts.rows) as Uint8Array)));
    return sum
      ? [...blocks, { ...addSummaries(blocks), series, entries: undefined, parts: { sum } }]
      : blocks;
  }

  private canCopy(block: Block): boolean {
    if (block.series.kind !== 'trace') return block.object === this.base;
    return unpackEntries(block.entries as Uint8Array)[0].arrival >= this.keepFrom;
  }

  private async join(run: readonly Block[]): Promise<NewBlock | undefined> {
    const entries: Entry[] = [];
    const [counted, sent] = [new RowsWriter(this.rowWords), new RowsWriter(this.rowWords)];
    const add = (writer: RowsWriter, row: Row): void =>
      writer.add(row, this.stacks.renumber(row.symbols, row.samples));
    for (const block of run) {
      if (this.stacks.bytes > this.maxBytes) throw new TooManyStacks();
      const own = unpackEntries(block.entries as Uint8Array);
      if (own.every(({ arrival }) => arrival < this.keepFrom)) continue;
      const rowAt = await this.reader.rows(block, 'rows', true, this.decoder);
      const sentAt = block.parts.sent && (await this.reader.rows(block, 'sent', true, this.decoder));
      own.forEach((entry, position) => {
        if (entry.arrival < this.keepFrom) return;
        entries.push(entry);
        add(counted, rowAt(position));
        if (sentAt && entry.cumulative) add(sent, sentAt(position));
        else sent.skip();
      });
    }
    if (entries.length === 0) return undefined;
    const { rows, labels } = counted.finish();
    const asSent = entries.some((entry) => entry.cumulative) ? sent.finish() : undefined;
    const plain = { rows, labels, sent: asSent?.rows, sentLabels: asSent?.labels };
    const parts: Partial<Record<PartName, Uint8Array>> = {
      sum: entries.length > 1 ? this.rollUp([rows]) : undefined,
    };
    for (const [name, bytes] of Object.entries(plain)) if (bytes) parts[name as PartName] = packPart(bytes);
    return {
      ...addSummaries(entries.map(summaryOf)),
      series: run[0].series,
      entries: packEntries(entries),
      parts,
    };
  }

  /** A part with one row: the sum of those in `parts`. */
  private rollUp(parts: readonly Uint8Array[]): Uint8Array | undefined {
    const sum = sumOfRows(parts.flatMap(splitFields), this.sum, this.rowWords, this.stacks.count);
    return sum && packPart(joinFields([sum]));
  }
}
