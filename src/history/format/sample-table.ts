import { withoutZeroSamples } from '../../profile/merge/merge.js';
import { Renumbering } from '../../profile/merge/renumbering.js';
import type { RowValues } from '../../profile/merge/row-sum.js';
import { NO_MAPPING, type Profile, type ProfileHeader, type StringTable } from '../../profile/model.js';
import { IntList } from '../../profile/tables/int-list.js';
import { int64Column } from '../../profile/tables/int64.js';
import { keepShape } from '../../profile/tables/keep-shape.js';
import { stringReader } from '../../profile/tables/strings.js';
import { TupleSet } from '../../profile/tables/tuple-set.js';
import { numberLabelSets, type Row } from './rows.js';

function joinStrings(first: StringTable, second: StringTable): StringTable {
  const join = (ours: Int32Array, theirs: Int32Array): Int32Array => {
    const joined = new Int32Array(first.count + second.count);
    joined.set(ours.subarray(0, first.count));
    for (let at = 0; at < second.count; at++) joined[first.count + at] = first.bytes.length + theirs[at];
    return joined;
  };
  return {
    count: first.count + second.count,
    bytes: Buffer.concat([first.bytes, second.bytes]),
    start: join(first.start, second.start),
    end: join(first.end, second.end),
  };
}

/** Segments share mappings among programs, so this keeps those in use and puts the main program's first. */
function withOwnMappings(profile: Profile, program: string | undefined): Profile {
  const { locations, mappings } = profile;
  const text = stringReader(profile.strings);
  const rank = (index: number): number =>
    Number(text(mappings[index].buildId || mappings[index].file) !== program);
  const used = [...new Set(locations.mapping)].filter((index) => index !== NO_MAPPING);
  used.sort((a, b) => rank(a) - rank(b) || Number(mappings[a].start - mappings[b].start) || a - b);
  const places = new Map(used.map((index, at) => [index, at]));
  return {
    ...profile,
    mappings: used.map((index) => mappings[index]),
    locations: { ...locations, mapping: locations.mapping.map((index) => places.get(index) ?? NO_MAPPING) },
  };
}

/** Numbers the distinct samples of rows from anywhere, and turns values for them back into a profile. */
export class SampleNumbering {
  private readonly stacks = new Renumbering(false);
  private readonly labelSets = numberLabelSets();
  /** A stack and a label set. */
  private readonly pairs = new TupleSet();

  constructor(private readonly keepLabels: boolean) {}

  get count(): number {
    return this.keepLabels ? this.pairs.count : this.stacks.count;
  }

  get labelSetCount(): number {
    return this.labelSets.count;
  }

  labelSetTable(): Profile {
    return this.labelSets.table();
  }

  renumber(row: Row): RowValues {
    const samples = this.stacks.renumber(row.symbols, row.samples);
    if (this.keepLabels) {
      const { pairs } = this;
      const { labels } = row;
      const sets = labels
        ? this.labelSets.renumber(labels.table, labels.sets)
        : new Int32Array(samples.length);
      for (let at = 0; at < samples.length; at++) samples[at] = pairs.addPair(samples[at], sets[at]);
    }
    return { samples, words: row.words };
  }

  /** Every sample so far, without values. */
  symbols(): Profile {
    return this.keepLabels ? this.labelledSamples() : this.stacks.table();
  }

  /** `words` has the values of every sample so far. Those that are all zero are left out. */
  toProfile(header: ProfileHeader, words: Int32Array, program?: string): Profile {
    const symbols = this.symbols();
    const values = int64Column(words, words.length / 2);
    const profile = { ...symbols, header, samples: { ...symbols.samples, values } };
    return withOwnMappings(withoutZeroSamples(profile), program);
  }

  private labelledSamples(): Profile {
    const [symbols, sets] = [this.stacks.table(), this.labelSets.table()];
    const { count } = this.pairs;
    const [stackStart, labelStart] = [new Int32Array(count + 1), new Int32Array(count + 1)];
    const [stacks, labelRows] = [new IntList(), new IntList()];
    const pairs = this.pairs.words.data;
    for (let sample = 0; sample < count; sample++) {
      const [stack, set] = [pairs[2 * sample], pairs[2 * sample + 1]];
      const from = symbols.samples.stackStart;
      stacks.append(symbols.samples.stacks.subarray(from[stack], from[stack + 1]));
      for (let row = sets.samples.labelStart[set]; row < sets.samples.labelStart[set + 1]; row++)
        labelRows.push(row);
      stackStart[sample + 1] = stacks.length;
      labelStart[sample + 1] = labelRows.length;
    }
    const rows = labelRows.view();
    const moved = (column: Int32Array): Int32Array =>
      rows.map((row) => column[row] && column[row] + symbols.strings.count);
    const { key, text, num, unit } = sets.labels;
    return {
      ...symbols,
      strings: joinStrings(symbols.strings, sets.strings),
      samples: { ...symbols.samples, count, stackStart, stacks: stacks.view(), labelStart },
      labels: {
        key: moved(key),
        text: moved(text),
        num: BigInt64Array.from(rows, (row) => num[row]),
        unit: moved(unit),
      },
    };
  }
}

keepShape(new SampleNumbering(false));

/** The sums of a RowSum, with a place for each of `count` samples. */
export function spread({ samples, words }: RowValues, count: number, rowWords: number): Int32Array {
  if (samples.length === count) return words;
  const all = new Int32Array(count * rowWords);
  for (let at = 0; at < samples.length; at++) {
    for (let word = 0; word < rowWords; word++)
      all[samples[at] * rowWords + word] = words[at * rowWords + word];
  }
  return all;
}
