import { EMPTY_HEADER, type Profile, type SampleIndex } from '../model.js';
import { Columns } from './columns.js';
import { IntList } from './int-list.js';
import { keepShape } from './keep-shape.js';
import { Recogniser } from './recogniser.js';
import { SymbolInterner } from './symbol-interner.js';
import { LABEL_WORDS, UNMAPPED } from './symbol-tuples.js';
import { HASH_SEED, mixHash, TupleSet } from './tuple-set.js';

/** The samples that are looked up together. */
const GROUP = 64;

/** Starting the recogniser costs about as much as looking up this many locations without it. */
const LOCATIONS_BEFORE_RECOGNISING = 4000;
/** The recogniser copies all of a profile's stacks, however few are chosen. */
const MIN_SHARE_TO_RECOGNISE = 1 / 16;
/** V8 checks an imported name on every use, but takes a constant of this module for granted. */
const [mix, SEED] = [mixHash, HASH_SEED];

/**
 * Gives each distinct sample (a stack with its labels) of any number of profiles one index, and
 * keeps the symbols that those samples use. Identity and order are those of google/pprof's merge.
 *
 * A sample's tuple is its depth, the locations, then for each label: key, text, number (2 words), unit.
 */
export class SampleInterner {
  private readonly symbols = new SymbolInterner();
  private readonly samples = new TupleSet();
  private readonly recogniser = new Recogniser(this.symbols.source, [...this.symbols.sets, this.samples]);
  /** Of the profiles after the first, which is all new. */
  private laterLocations = 0;
  private isRecognising = false;
  private readonly unknown = new IntList();
  private readonly hashes = new Int32Array(GROUP);
  private readonly ends = new Int32Array(GROUP);

  constructor(private readonly keepLabels = true) {}

  get count(): number {
    return this.samples.count;
  }

  get bytes(): number {
    return this.symbols.bytes + this.samples.bytes + this.recogniser.bytes;
  }

  close(): void {
    this.symbols.source.open();
  }

  /** Makes `profile` the one that `intern` reads from. */
  open(profile: Profile): void {
    this.symbols.open(profile);
    // It copies the tables, which is wasted on profiles that have little in common, or that are the last.
    this.isRecognising ||=
      this.laterLocations > Math.max(LOCATIONS_BEFORE_RECOGNISING, this.symbols.locationCount);
    if (this.count > 0) this.laterLocations += profile.locations.count;
    if (this.isRecognising) this.recogniser.findSymbols();
  }

  /** Interns some samples of the open profile in the order given, and sets each one's index in `targets`. */
  intern(chosen: Int32Array, targets: Int32Array): void {
    const areMany = chosen.length > MIN_SHARE_TO_RECOGNISE * this.symbols.source.profile.samples.count;
    const found = this.isRecognising && areMany && this.recogniser.findSamples(chosen, this.keepLabels);
    this.internEach(found ? this.takeFound(chosen, found, targets) : chosen, targets);
  }

  /** Sets the targets of the samples that were found, and returns the others. */
  private takeFound(chosen: Int32Array, found: Int32Array, targets: Int32Array): Int32Array {
    const unknown = this.unknown.reserve(chosen.length);
    let count = 0;
    for (let at = 0; at < chosen.length; at++) {
      targets[chosen[at]] = found[at];
      unknown[count] = chosen[at];
      count += found[at] >>> 31;
    }
    return unknown.subarray(0, count);
  }

  private internEach(chosen: Int32Array, targets: Int32Array): void {
    const { samples, hashes, ends } = this;
    for (let first = 0; first < chosen.length; first += GROUP) {
      const count = Math.min(GROUP, chosen.length - first);
      let from = samples.words.length;
      for (let place = 0, out = from; place < count; place++) {
        out = this.writeSample(chosen[first + place], out, place);
        ends[place] = out;
      }
      samples.prefetch(hashes, count);
      for (let place = 0; place < count; place++) {
        targets[chosen[first + place]] = samples.commitHashed(ends[place], hashes[place], from);
        from = ends[place];
      }
    }
  }

  /** Writes a sample's tuple at `start` and its hash at `place` in the group, and returns the tuple's end. */
  private writeSample(sample: SampleIndex, start: number, place: number): number {
    const { source } = this.symbols;
    const { stackStart, stacks, labelStart } = source.profile.samples;
    const from = stackStart[sample];
    const to = stackStart[sample + 1];
    const labelCount = this.keepLabels ? labelStart[sample + 1] - labelStart[sample] : 0;
    const locationMap = source.locationMap.data;
    const tuples = this.samples.words;
    const words = tuples.reserve(start - tuples.length + 1 + to - from + LABEL_WORDS * labelCount);
    let out = start;
    words[out++] = to - from;
    let hash = SEED | 0;
    let signs = 0;
    for (let at = from; at < to; at++) {
      const location = locationMap[stacks[at]];
      words[out] = location;
      out = (out + 1) | 0;
      signs |= location;
      hash = mix(hash, location);
    }
    if (signs < 0) hash = this.writeNewStack(words, start + 1, from, to);
    if (labelCount > 0) {
      const end = this.writeLabels(words, out, labelStart[sample], labelCount);
      while (out < end) hash = mix(hash, words[out++]);
    }
    this.hashes[place] = hash;
    return out;
  }

  /** The slower way, for a stack with locations that are not yet mapped. Returns its hash. */
  private writeNewStack(words: Int32Array, first: number, from: number, to: number): number {
    const { symbols } = this;
    const { stacks } = symbols.source.profile.samples;
    const locationMap = symbols.source.locationMap.data;
    let hash = SEED | 0;
    for (let at = from, out = first; at < to; at++, out++) {
      if (locationMap[stacks[at]] === UNMAPPED) symbols.internLocation(stacks[at]);
      words[out] = locationMap[stacks[at]];
      hash = mix(hash, words[out]);
    }
    return hash;
  }

  /** Writes labels ordered by kind and key, so that their order in a file does not matter. */
  private writeLabels(words: Int32Array, first: number, firstLabel: number, count: number): number {
    const { symbols } = this;
    const { profile, labelNums } = symbols.source;
    const { labels } = profile;
    let end = first;
    for (let label = firstLabel; label < firstLabel + count; label++) {
      const key = symbols.mapString(labels.key[label]);
      const text = symbols.mapString(labels.text[label]);
      let at = end;
      for (; at > first; at -= LABEL_WORDS) {
        const otherKey = words[at - LABEL_WORDS];
        const otherIsText = words[at - LABEL_WORDS + 1] !== 0;
        // The values of one key keep their order, which is part of a sample's identity.
        if (otherIsText === (text !== 0) ? otherKey <= key : otherIsText) break;
        for (let word = at - LABEL_WORDS; word < at; word++) words[word + LABEL_WORDS] = words[word];
      }
      words[at] = key;
      words[at + 1] = text;
      words[at + 2] = labelNums[2 * label];
      words[at + 3] = labelNums[2 * label + 1];
      words[at + 4] = symbols.mapString(labels.unit[label]);
      end += LABEL_WORDS;
    }
    return end;
  }

  /** Everything interned so far, as a profile with no sample types and so no values. */
  toProfile(): Profile {
    const columns = new Columns();
    const strings = this.symbols.fill(columns);
    this.fill(columns);
    return columns.toProfile(EMPTY_HEADER, strings);
  }

  private fill(columns: Columns): void {
    const words = this.samples.words.data;
    const start = this.samples.start.data;
    const stacks = columns.stacks.reserve(this.samples.words.length);
    for (let sample = 0, out = 0; sample < this.samples.count; sample++) {
      const stackEnd = start[sample] + 1 + words[start[sample]];
      for (let frame = start[sample] + 1; frame < stackEnd; frame++) stacks[out++] = words[frame];
      columns.stacks.length = out;
      for (let label = stackEnd; label < start[sample + 1]; label += LABEL_WORDS) {
        columns.labelKey.push(words[label]);
        columns.labelText.push(words[label + 1]);
        columns.labelNum.pushPair(words[label + 2], words[label + 3]);
        columns.labelUnit.push(words[label + 4]);
      }
      columns.endSample();
    }
  }
}

keepShape(new SampleInterner());
