import type {
  FunctionIndex,
  LocationIndex,
  Mapping,
  MappingIndex,
  Profile,
  StringIndex,
  StringTable,
} from '../model.js';
import type { Columns } from './columns.js';
import { addWords, highWord, lowWord } from './int64.js';
import { StringInterner } from './strings.js';
import {
  FUNCTION_WORDS,
  LINE_WORDS,
  LOCATION_WORDS,
  PLACEMENT_WORDS,
  Source,
  UNMAPPED,
  UNPLACED,
} from './symbol-tuples.js';
import { TupleSet } from './tuple-set.js';

const PAGE_SIZE = 4096n;

/** Gives each distinct string, function, mapping and location one index, in the order of their first use. */
export class SymbolInterner {
  readonly source = new Source();
  private readonly strings = new StringInterner();
  private readonly functions = new TupleSet();
  private readonly locations = new TupleSet();
  readonly sets = [this.strings.tuples, this.functions, this.locations];
  private readonly mappings: Mapping[] = [];
  private readonly mappingsByKey = new Map<string, MappingIndex>();

  /** About the memory that it holds. */
  get bytes(): number {
    const { stringMap, functionMap, locationMap } = this.source;
    return [...this.sets, stringMap, functionMap, locationMap].reduce((sum, { bytes }) => sum + bytes, 0);
  }

  get locationCount(): number {
    return this.locations.count;
  }

  open(profile: Profile): void {
    this.source.open(profile);
    // The first mapping must stay the main program, whether or not a sample uses it.
    if (this.mappings.length === 0 && profile.mappings.length > 0) this.placeMapping(0, true);
    if (this.locations.count === 0) return;
    for (let mapping = 0; mapping < profile.mappings.length; mapping++) this.placeMapping(mapping, false);
  }

  internLocation(location: LocationIndex): void {
    const { profile, addresses, lineNumbers, lineColumns, functionMap } = this.source;
    const { locations, lines } = profile;
    const from = locations.lineStart[location];
    const to = locations.lineStart[location + 1];
    const placements = this.source.placements.data;
    const placement = PLACEMENT_WORDS * (locations.mapping[location] + 1);
    if (placements[placement] === UNPLACED) this.placeMapping(locations.mapping[location], true);
    const words = this.locations.words.reserve(LOCATION_WORDS + LINE_WORDS * (to - from));
    let out = this.locations.words.length;
    words[out] = placements[placement];
    words[out + 1] = addresses[2 * location];
    words[out + 2] = addresses[2 * location + 1];
    words[out + 3] = locations.isFolded[location];
    addWords(words, out + 1, placements[placement + 1], placements[placement + 2]);
    out += LOCATION_WORDS;
    for (let line = from; line < to; line++) {
      const callee = lines.function[line];
      if (functionMap.data[callee] === UNMAPPED) this.internFunction(callee);
      words[out++] = functionMap.data[callee];
      words[out++] = lineNumbers[2 * line];
      words[out++] = lineNumbers[2 * line + 1];
      words[out++] = lineColumns[2 * line];
      words[out++] = lineColumns[2 * line + 1];
    }
    this.source.locationMap.data[location] = this.locations.commit(out);
  }

  private internFunction(index: FunctionIndex): void {
    const { profile, startLines, functionMap } = this.source;
    const { functions } = profile;
    const words = this.functions.words.reserve(FUNCTION_WORDS);
    const out = this.functions.words.length;
    words[out] = this.mapString(functions.name[index]);
    words[out + 1] = this.mapString(functions.systemName[index]);
    words[out + 2] = this.mapString(functions.filename[index]);
    words[out + 3] = startLines[2 * index];
    words[out + 4] = startLines[2 * index + 1];
    functionMap.data[index] = this.functions.commit(out + FUNCTION_WORDS);
  }

  mapString(index: StringIndex): StringIndex {
    const { source } = this;
    const map = source.stringMap.data;
    if (map[index] === UNMAPPED) {
      const { start, end } = source.profile.strings;
      map[index] = this.strings.add(source.bytes, start[index], end[index]);
    }
    return map[index];
  }

  /** The same program loaded at another address is the same mapping, and its addresses move to match. */
  private placeMapping(sourceIndex: MappingIndex, mayAdd: boolean): void {
    const mapping = this.source.profile.mappings[sourceIndex];
    const pages = BigInt.asUintN(64, mapping.limit - mapping.start + PAGE_SIZE - 1n) / PAGE_SIZE;
    const key = `${pages} ${mapping.offset} ${this.mapString(mapping.buildId) || this.mapString(mapping.file)}`;
    let index = this.mappingsByKey.get(key);
    if (index === undefined) {
      if (!mayAdd) return;
      const [file, buildId] = [this.mapString(mapping.file), this.mapString(mapping.buildId)];
      index = this.mappings.push({ ...mapping, file, buildId }) - 1;
      this.mappingsByKey.set(key, index);
    }
    const shift = this.mappings[index].start - mapping.start;
    this.source.placements.data.set(
      [index, lowWord(shift), highWord(shift)],
      PLACEMENT_WORDS * (sourceIndex + 1),
    );
  }

  /** Adds everything interned so far to empty columns, and returns the strings that they refer to. */
  fill(columns: Columns): StringTable {
    columns.mappings = this.mappings;
    const functions = this.functions.words.data;
    for (let at = 0; at < this.functions.words.length; at += FUNCTION_WORDS) {
      columns.functionName.push(functions[at]);
      columns.functionSystemName.push(functions[at + 1]);
      columns.functionFilename.push(functions[at + 2]);
      columns.functionStartLine.pushPair(functions[at + 3], functions[at + 4]);
    }
    const words = this.locations.words.data;
    const start = this.locations.start.data;
    for (let location = 0; location < this.locations.count; location++) {
      const at = start[location];
      for (let line = at + LOCATION_WORDS; line < start[location + 1]; line += LINE_WORDS)
        columns.addLine(words[line], words[line + 1], words[line + 2], words[line + 3], words[line + 4]);
      columns.endLocation(words[at], words[at + 1], words[at + 2], words[at + 3]);
    }
    return this.strings.toTable();
  }
}
