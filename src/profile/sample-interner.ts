import { Columns } from './columns.js';
import { IntList } from './int-list.js';
import { addWords, highWord, lowWord, wordsOf } from './int64.js';
import {
  EMPTY_HEADER,
  type FunctionIndex,
  type LocationIndex,
  type Mapping,
  type MappingIndex,
  NO_MAPPING,
  type Profile,
  type SampleIndex,
  type StringIndex,
} from './model.js';
import { StringInterner, viewOf } from './strings.js';
import { HASH_SEED, mixHash, TupleSet } from './tuple-set.js';

export const SKIPPED: SampleIndex = -1;

const UNMAPPED = -1;
/** The samples that are looked up together. */
const GROUP = 64;
const LABEL_WORDS = 5;
const FUNCTION_WORDS = 5;
const LINE_WORDS = 5;
const MAX_GUESSES = 2 ** 20;
const PAGE_SIZE = 4096n;
/** V8 checks an imported name on every use, but takes a constant of this module for granted. */
const mix = mixHash;
const NO_WORDS = new Int32Array(0);
const NO_PROFILE = new Columns().toProfile(EMPTY_HEADER, new StringInterner().toTable());

/** A source's mapping among the interned ones, and what to add to its addresses. */
interface Placement {
  readonly index: MappingIndex;
  readonly shiftLow: number;
  readonly shiftHigh: number;
}

const NO_PLACEMENT: Placement = { index: NO_MAPPING, shiftLow: 0, shiftHigh: 0 };

/**
 * Gives each distinct sample (a stack with its labels) of any number of profiles one index, and
 * keeps the symbols that those samples use. Identity and order are those of google/pprof's merge.
 *
 * The tuples are:
 * - function: name, system name, file name, start line (2 words);
 * - location: mapping, address (2), is folded, then for each line: function, line (2), column (2);
 * - sample: depth, the locations, then for each label: key, text, number (2), unit.
 */
export class SampleInterner {
  private readonly strings = new StringInterner();
  private readonly functions = new TupleSet();
  private readonly locations = new TupleSet();
  private readonly samples = new TupleSet();
  private readonly mappings: Mapping[] = [];
  private readonly mappingsByKey = new Map<string, MappingIndex>();
  /** For a few bits of an address, the location that last had them. */
  private guesses: Int32Array = NO_WORDS;
  private readonly hashes = new Int32Array(GROUP);
  private readonly ends = new Int32Array(GROUP);

  // The profile being read, and where its rows went.
  private source = NO_PROFILE;
  private sourceBytes = viewOf(NO_PROFILE.strings.bytes);
  private startLines: Int32Array = NO_WORDS;
  private addresses: Int32Array = NO_WORDS;
  private lineNumbers: Int32Array = NO_WORDS;
  private lineColumns: Int32Array = NO_WORDS;
  private labelNums: Int32Array = NO_WORDS;
  private placements: (Placement | undefined)[] = [];
  private readonly stringMap = new IntList();
  private readonly functionMap = new IntList();
  private readonly locationMap = new IntList();

  constructor(private readonly keepLabels = true) {}

  get count(): number {
    return this.samples.count;
  }

  /** Makes `profile` the one that `intern` reads from. */
  open(profile: Profile): void {
    if (this.locations.count > this.guesses.length / 4 && this.guesses.length < MAX_GUESSES)
      this.guesses = new Int32Array(
        Math.min(MAX_GUESSES, 2 ** Math.ceil(Math.log2(8 * this.locations.count))),
      );
    this.source = profile;
    this.sourceBytes = viewOf(profile.strings.bytes);
    this.startLines = wordsOf(profile.functions.startLine);
    this.addresses = wordsOf(profile.locations.address);
    this.lineNumbers = wordsOf(profile.lines.line);
    this.lineColumns = wordsOf(profile.lines.column);
    this.labelNums = wordsOf(profile.labels.num);
    this.placements = new Array(profile.mappings.length).fill(undefined);
    this.stringMap.reserve(profile.strings.count).fill(UNMAPPED, 0, profile.strings.count);
    this.functionMap.reserve(profile.functions.count).fill(UNMAPPED, 0, profile.functions.count);
    this.locationMap.reserve(profile.locations.count).fill(UNMAPPED, 0, profile.locations.count);
    // The first mapping must stay the main program, whether or not a sample uses it.
    if (this.mappings.length === 0 && profile.mappings.length > 0) this.placeMapping(0);
  }

  /** The interned index of a sample of the open profile. */
  intern(sample: SampleIndex): SampleIndex {
    const end = this.writeSample(sample, this.samples.words.length, 0);
    return this.samples.commitHashed(end, this.hashes[0]);
  }

  /** As `intern` for every sample, but faster. Those whose place in `targets` is SKIPPED are left out. */
  internAll(targets: Int32Array): void {
    const { samples, hashes, ends } = this;
    const { count } = this.source.samples;
    for (let first = 0; first < count; first += GROUP) {
      const last = Math.min(count, first + GROUP);
      let from = samples.words.length;
      for (let sample = first, out = from; sample < last; sample++) {
        if (targets[sample] !== SKIPPED) out = this.writeSample(sample, out, sample - first);
        ends[sample - first] = out;
      }
      samples.prefetch(hashes, last - first);
      for (let sample = first; sample < last; sample++) {
        const end = ends[sample - first];
        if (end > from) targets[sample] = samples.commitHashed(end, hashes[sample - first], from);
        from = end;
      }
    }
  }

  /** Writes a sample's tuple at `start` and its hash at `place` in the group, and returns the tuple's end. */
  private writeSample(sample: SampleIndex, start: number, place: number): number {
    const { stackStart, stacks, labelStart } = this.source.samples;
    const from = stackStart[sample];
    const to = stackStart[sample + 1];
    const labelCount = this.keepLabels ? labelStart[sample + 1] - labelStart[sample] : 0;
    const locationMap = this.locationMap.data;
    const tuples = this.samples.words;
    const words = tuples.reserve(start - tuples.length + 1 + to - from + LABEL_WORDS * labelCount);
    let out = start;
    words[out++] = to - from;
    let hash = HASH_SEED | 0;
    for (let at = from; at < to; at++) {
      let location = locationMap[stacks[at]];
      if (location === UNMAPPED) location = this.mapLocation(stacks[at]);
      words[out++] = location;
      hash = mix(hash, location);
    }
    if (labelCount > 0) {
      const end = this.writeLabels(words, out, labelStart[sample], labelCount);
      while (out < end) hash = mix(hash, words[out++]);
    }
    this.hashes[place] = hash;
    return out;
  }

  /** Writes labels ordered by kind and key, so that their order in a file does not matter. */
  private writeLabels(words: Int32Array, first: number, firstLabel: number, count: number): number {
    const { labels } = this.source;
    let end = first;
    for (let label = firstLabel; label < firstLabel + count; label++) {
      const key = this.mapString(labels.key[label]);
      const text = this.mapString(labels.text[label]);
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
      words[at + 2] = this.labelNums[2 * label];
      words[at + 3] = this.labelNums[2 * label + 1];
      words[at + 4] = this.mapString(labels.unit[label]);
      end += LABEL_WORDS;
    }
    return end;
  }

  /**
   * Profiles of one build have the same lines at an address. Checking that guess costs far less than
   * looking up the location, its functions and their strings one by one.
   */
  private mapLocation(location: LocationIndex): LocationIndex {
    const { guesses } = this;
    if (guesses.length === 0) return this.internLocation(location);
    const slot = mix(0, this.addresses[2 * location]) & (guesses.length - 1);
    if (this.isLocation(location, guesses[slot])) this.locationMap.data[location] = guesses[slot];
    else guesses[slot] = this.internLocation(location);
    return guesses[slot];
  }

  private isLocation(location: LocationIndex, guess: LocationIndex): boolean {
    const { locations, lines } = this.source;
    const { addresses, lineNumbers, lineColumns } = this;
    const words = this.locations.words.data;
    const start = this.locations.start.data;
    const from = locations.lineStart[location];
    const to = locations.lineStart[location + 1];
    let at = start[guess];
    const mapping = locations.mapping[location];
    const placement = mapping === NO_MAPPING ? NO_PLACEMENT : this.placements[mapping];
    if (placement === undefined || start[guess + 1] - at !== 4 + LINE_WORDS * (to - from)) return false;
    const low = addresses[2 * location];
    const shifted = (low + placement.shiftLow) | 0;
    const carry = shifted >>> 0 < low >>> 0 ? 1 : 0;
    let differences =
      (words[at] ^ placement.index) |
      (words[at + 1] ^ shifted) |
      (words[at + 2] ^ (addresses[2 * location + 1] + placement.shiftHigh + carry)) |
      (words[at + 3] ^ locations.isFolded[location]);
    at += 4;
    for (let line = from; line < to && differences === 0; line++, at += LINE_WORDS) {
      const callee = lines.function[line];
      if (this.functionMap.data[callee] !== words[at] && !this.isFunction(callee, words[at])) return false;
      differences =
        (words[at + 1] ^ lineNumbers[2 * line]) |
        (words[at + 2] ^ lineNumbers[2 * line + 1]) |
        (words[at + 3] ^ lineColumns[2 * line]) |
        (words[at + 4] ^ lineColumns[2 * line + 1]);
    }
    return differences === 0;
  }

  private isFunction(index: FunctionIndex, guess: FunctionIndex): boolean {
    const { functions } = this.source;
    const words = this.functions.words.data;
    const at = FUNCTION_WORDS * guess;
    const isSame =
      words[at + 3] === this.startLines[2 * index] &&
      words[at + 4] === this.startLines[2 * index + 1] &&
      this.isString(functions.name[index], words[at]) &&
      this.isString(functions.systemName[index], words[at + 1]) &&
      this.isString(functions.filename[index], words[at + 2]);
    if (isSame) this.functionMap.data[index] = guess;
    return isSame;
  }

  private isString(index: StringIndex, guess: StringIndex): boolean {
    const map = this.stringMap.data;
    if (map[index] === UNMAPPED) {
      const { start, end } = this.source.strings;
      if (this.strings.equals(guess, this.sourceBytes, start[index], end[index])) map[index] = guess;
    }
    return map[index] === guess;
  }

  private internLocation(location: LocationIndex): LocationIndex {
    const { locations, lines } = this.source;
    const { lineNumbers, lineColumns } = this;
    const from = locations.lineStart[location];
    const to = locations.lineStart[location + 1];
    const words = this.locations.words.reserve(4 + LINE_WORDS * (to - from));
    let out = this.locations.words.length;
    words[out] = NO_MAPPING;
    words[out + 1] = this.addresses[2 * location];
    words[out + 2] = this.addresses[2 * location + 1];
    words[out + 3] = locations.isFolded[location];
    const mapping = locations.mapping[location];
    if (mapping !== NO_MAPPING) {
      const placement = this.placements[mapping] ?? this.placeMapping(mapping);
      words[out] = placement.index;
      addWords(words, out + 1, placement.shiftLow, placement.shiftHigh);
    }
    out += 4;
    for (let line = from; line < to; line++) {
      const known = this.functionMap.data[lines.function[line]];
      words[out++] = known === UNMAPPED ? this.internFunction(lines.function[line]) : known;
      words[out++] = lineNumbers[2 * line];
      words[out++] = lineNumbers[2 * line + 1];
      words[out++] = lineColumns[2 * line];
      words[out++] = lineColumns[2 * line + 1];
    }
    const interned = this.locations.commit(out);
    this.locationMap.data[location] = interned;
    return interned;
  }

  private internFunction(index: FunctionIndex): FunctionIndex {
    const { functions } = this.source;
    const words = this.functions.words.reserve(FUNCTION_WORDS);
    const out = this.functions.words.length;
    words[out] = this.mapString(functions.name[index]);
    words[out + 1] = this.mapString(functions.systemName[index]);
    words[out + 2] = this.mapString(functions.filename[index]);
    words[out + 3] = this.startLines[2 * index];
    words[out + 4] = this.startLines[2 * index + 1];
    const interned = this.functions.commit(out + FUNCTION_WORDS);
    this.functionMap.data[index] = interned;
    return interned;
  }

  private mapString(index: StringIndex): StringIndex {
    const map = this.stringMap.data;
    if (map[index] === UNMAPPED) {
      const { start, end } = this.source.strings;
      map[index] = this.strings.add(this.sourceBytes, start[index], end[index]);
    }
    return map[index];
  }

  /** The same program loaded at another address is the same mapping, and its addresses move to match. */
  private placeMapping(sourceIndex: MappingIndex): Placement {
    const mapping = this.source.mappings[sourceIndex];
    const file = this.mapString(mapping.file);
    const buildId = this.mapString(mapping.buildId);
    const pages = BigInt.asUintN(64, mapping.limit - mapping.start + PAGE_SIZE - 1n) / PAGE_SIZE;
    const key = `${pages} ${mapping.offset} ${buildId || file}`;
    let index = this.mappingsByKey.get(key);
    if (index === undefined) {
      index = this.mappings.push({ ...mapping, file, buildId }) - 1;
      this.mappingsByKey.set(key, index);
    }
    const shift = this.mappings[index].start - mapping.start;
    const placement = { index, shiftLow: lowWord(shift) | 0, shiftHigh: highWord(shift) | 0 };
    this.placements[sourceIndex] = placement;
    return placement;
  }

  /** Everything interned so far, as a profile with no sample types and so no values. */
  toProfile(): Profile {
    const columns = new Columns();
    columns.mappings = this.mappings;
    forEachTuple(this.functions, (words, at) => {
      columns.functionName.push(words[at]);
      columns.functionSystemName.push(words[at + 1]);
      columns.functionFilename.push(words[at + 2]);
      columns.functionStartLine.pushPair(words[at + 3], words[at + 4]);
    });
    forEachTuple(this.locations, (words, at, end) => {
      for (let line = at + 4; line < end; line += LINE_WORDS) {
        columns.addLine(words[line], words[line + 1], words[line + 2], words[line + 3], words[line + 4]);
      }
      columns.endLocation(words[at], words[at + 1], words[at + 2], words[at + 3]);
    });
    const stacks = columns.stacks.reserve(this.samples.words.length);
    forEachTuple(this.samples, (words, at, end) => {
      const stackEnd = at + 1 + words[at];
      for (let frame = at + 1; frame < stackEnd; frame++) stacks[columns.stacks.length++] = words[frame];
      for (let label = stackEnd; label < end; label += LABEL_WORDS) {
        columns.labelKey.push(words[label]);
        columns.labelText.push(words[label + 1]);
        columns.labelNum.pushPair(words[label + 2], words[label + 3]);
        columns.labelUnit.push(words[label + 4]);
      }
      columns.endSample();
    });
    return columns.toProfile(EMPTY_HEADER, this.strings.toTable());
  }
}

function forEachTuple(set: TupleSet, visit: (words: Int32Array, start: number, end: number) => void): void {
  const start = set.start.data;
  for (let index = 0; index < set.count; index++) visit(set.words.data, start[index], start[index + 1]);
}
