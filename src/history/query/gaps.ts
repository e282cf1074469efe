// A query answers from all that is sound. It plans, reads, and plans again without whatever it could not read,
// so that its counts and averages are those of the profiles that it has.

import { DamageError } from '../../bucket/damage.js';
import { groupBy } from '../../system/group-by.js';
import { MINUTE } from '../../text/duration.js';
import { formatTime } from '../../text/time.js';
import { describeSpan, type Loss, type Span, spansOf } from '../damage/losses.js';
import type { Block } from '../format/block-reader.js';
import { blockName } from '../format/block-reader.js';
import { ObjectGoneError, type PartName, timeOfKey } from '../format/object.js';
import type { Slice } from '../history.js';
import { labelsMatcher } from '../selector.js';

/** A roll-up, then its rows, then the answer; and as many again for objects that compaction takes meanwhile. */
const MAX_ROUNDS = 6;
/** A profile's time may be a little after its arrival, by the sender's clock. */
const CLOCK_LEAD = 10 * MINUTE;

/** What one query could not read, and what its answer therefore lacks. */
export class Gaps {
  /** Objects whose roll-ups are passed over, in favour of the profiles that they add up. */
  readonly withoutRollUps = new Set<string>();
  /** For the user. Each is a sentence about some profiles that the answer lacks. */
  readonly warnings = new Set<string>();
  private readonly unreadable = new Map<string, string>();
  private findings = 0;

  /** The objects that gave trouble, for a closer look. */
  get suspects(): string[] {
    return [...new Set([...this.withoutRollUps, ...this.unreadable.values()])];
  }

  /** Takes note if `error` means that a block cannot be read, and otherwise throws it. */
  noteFailure(block: Block, part: PartName, error: unknown): void {
    if (!(error instanceof DamageError || error instanceof ObjectGoneError)) throw error;
    if (part === 'sum') this.withoutRollUps.add(block.object.key);
    else this.unreadable.set(blockName(block), block.object.key);
    this.findings++;
  }

  /** Leaves out the blocks that are known to be unreadable, and warns of them. */
  soundBlocks(blocks: Block[]): Block[] {
    if (this.unreadable.size === 0) return blocks;
    const isLost = (block: Block): boolean => this.unreadable.has(blockName(block));
    for (const [key, lost] of groupBy(blocks.filter(isLost), ({ object }) => object.key))
      this.warnOfDamage(key, spansOf(lost));
    return blocks.filter((block) => !isLost(block));
  }

  warnOfDamage(key: string, spans: readonly Span[]): void {
    for (const span of spans)
      this.warnings.add(
        `this answer lacks ${describeSpan(span)}, because ${key} is damaged or missing; run \`hotedge verify\``,
      );
  }

  /** Warns of the recorded losses that may be in a slice. */
  warnOfLosses(losses: readonly Loss[], { selector, kind, from, to }: Slice): void {
    if (losses.length === 0) return;
    const isOfApp = labelsMatcher(selector.filter(({ name }) => name === 'app'));
    for (const { key, spans } of losses) {
      if (!spans && from < timeOfKey(key) + CLOCK_LEAD)
        this.warnings.add(
          `this answer may lack profiles that arrived before ${formatTime(timeOfKey(key))}, because ${key} could not be read`,
        );
      for (const span of spans ?? []) {
        if (
          span.first < to &&
          span.last >= from &&
          span.kind === (kind ?? span.kind) &&
          isOfApp({ app: span.app })
        )
          this.warnings.add(`this answer lacks up to ${describeSpan(span)}, lost with ${key}`);
      }
    }
  }

  /** Runs `query` until a run meets nothing unreadable that its plan did not know of. */
  async settle<T>(query: () => Promise<T>): Promise<T> {
    const earlier = [...this.warnings];
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const { findings } = this;
      const answer = await query();
      if (this.findings === findings) return answer;
      this.warnings.clear();
      for (const warning of earlier) this.warnings.add(warning);
    }
    throw new ObjectGoneError('compaction kept replacing what the query was reading');
  }
}
