import { posix } from 'node:path';
import type { Profile, SampleIndex, StringIndex } from '../profile/model.js';
import { IntList } from '../profile/tables/int-list.js';
import { wordsOf } from '../profile/tables/int64.js';
import { StringInterner, stringReader, viewOf } from '../profile/tables/strings.js';
import { TupleSet } from '../profile/tables/tuple-set.js';
import type { Detail } from '../profile/transform/aggregate.js';
import { LimitError } from '../text/errors.js';

/** Inlining multiplies a stack's depth, so these bound what a small file can ask for. */
const MAX_DEPTH = 2 ** 21;
const MAX_FRAMES = 2 ** 29;

/** Numbers the frames that differ in the detail being shown. */
export type FrameId = number;

/** What is not known, or not being shown, is empty or 0. */
export interface FrameInfo {
  /** All the rest, as pprof prints it. */
  readonly name: string;
  readonly function: string;
  readonly file: string;
  readonly line: number;
  readonly address: bigint;
  /** Of the first function that gave this frame. */
  readonly startLine: number;
}

export interface Frames {
  readonly count: number;
  info(frame: FrameId): FrameInfo;
  /**
   * Puts a sample's frames, root first, into `stack` and returns how many there are. An entry is the
   * FrameId times two, plus one if the frame was inlined into the one before it.
   */
  expand(sample: SampleIndex): number;
  readonly stack: Int32Array;
  /** 1 for each frame that is inlined anywhere. */
  findInlined(): Uint8Array;
}

/** As pprof shows a path: tidied, and without the prefix that Bazel gives it. */
function tidyPath(path: string): string {
  return path && posix.normalize(path.replace(/^\/proc\/self\/cwd\//, ''));
}

export function findFrames(profile: Profile, detail: Detail): Frames {
  const { samples } = profile;
  const { stackStart, stacks } = samples;
  const { ids, entries, entryStart, describe } = numberFrames(profile, detail);
  let deepest = 0;
  let all = 0;
  for (let sample = 0; sample < samples.count; sample++) {
    let depth = 0;
    for (let at = stackStart[sample], end = stackStart[sample + 1]; at < end; at++)
      depth += entryStart[stacks[at] + 1] - entryStart[stacks[at]];
    deepest = Math.max(deepest, depth);
    all += depth;
  }
  if (deepest > MAX_DEPTH || all > MAX_FRAMES) {
    throw new LimitError(
      `with inlined calls, the profile has over ${MAX_DEPTH} frames in a stack or ${MAX_FRAMES} in all; try --no-inlines`,
    );
  }
  const stack = new Int32Array(deepest);
  const infos = new Array<FrameInfo>(ids.count);
  return {
    count: ids.count,
    stack,
    info(frame) {
      infos[frame] ??= describe(frame);
      return infos[frame];
    },
    findInlined() {
      const isInlined = new Uint8Array(ids.count);
      for (let at = 0; at < entries.length; at++) isInlined[entries[at] >> 1] |= entries[at] & 1;
      return isInlined;
    },
    expand(sample) {
      let depth = 0;
      for (let at = stackStart[sample + 1] - 1, leaf = stackStart[sample]; at >= leaf; at--) {
        const location = stacks[at];
        for (let entry = entryStart[location]; entry < entryStart[location + 1]; entry++)
          stack[depth++] = entries[entry];
      }
      return depth;
    },
  };
}

interface Numbering {
  readonly ids: TupleSet;
  /** Each location's frames, outermost first, in the form that `expand` gives. */
  readonly entries: Int32Array;
  readonly entryStart: Int32Array;
  describe(frame: FrameId): FrameInfo;
}

function numberFrames(profile: Profile, detail: Detail): Numbering {
  const { strings, functions, locations, lines, mappings } = profile;
  const text = stringReader(strings);
  // Equal strings may have different indexes, so they are numbered afresh.
  const distinct = new StringInterner();
  const bytes = viewOf(strings.bytes);
  const cached = (find: (index: StringIndex) => number): ((index: StringIndex) => number) => {
    const known = new Int32Array(strings.count).fill(-1);
    return (index) => {
      if (known[index] < 0) known[index] = find(index);
      return known[index];
    };
  };
  const nameId = cached((index) => distinct.add(bytes, strings.start[index], strings.end[index]));
  const pathId = cached((index) => distinct.addText(tidyPath(text(index))));
  const [addresses, lineNumbers, columns, startLines] = [
    locations.address,
    lines.line,
    lines.column,
    functions.startLine,
  ].map(wordsOf);
  const programOf = (location: number): StringIndex => mappings[locations.mapping[location]]?.file ?? 0;

  const ids = new TupleSet();
  const firstSeen = new IntList();
  /** Unless lines or addresses are shown, all the lines of a function that has a name are one frame. */
  const ofFunction = new Int32Array(functions.count).fill(-1);
  const goesByFunction = !(detail.lines || detail.columns || detail.addresses);
  const frameOf = (location: number, line: number): FrameId =>
    line >= 0 && ofFunction[lines.function[line]] >= 0
      ? ofFunction[lines.function[line]]
      : findFrame(location, line);
  const findFrame = (location: number, line: number): FrameId => {
    const words = ids.words.reserve(10);
    let out = ids.words.length;
    const index = line < 0 ? -1 : lines.function[line];
    const name = index >= 0 && detail.functions ? nameId(functions.name[index]) : 0;
    words[out++] = name;
    if (detail.files) words[out++] = index < 0 ? 0 : pathId(functions.filename[index]);
    if (detail.lines) words[out++] = index < 0 ? 0 : lineNumbers[2 * line];
    if (detail.columns) words[out++] = index < 0 ? 0 : columns[2 * line];
    if (detail.addresses) {
      words[out++] = addresses[2 * location];
      words[out++] = addresses[2 * location + 1];
    }
    if (name === 0) {
      words[out++] = nameId(programOf(location));
      if (detail.functions) words[out++] = index < 0 ? 0 : startLines[2 * index];
    }
    const frame = ids.commit(out);
    if (2 * frame === firstSeen.length) firstSeen.pushPair(location, line);
    if (goesByFunction && name !== 0) ofFunction[index] = frame;
    return frame;
  };

  // A location has an entry for each of its lines, or one if it has none.
  const entries = new Int32Array(lines.function.length + locations.count);
  const entryStart = new Int32Array(locations.count + 1);
  const { lineStart } = locations;
  for (let location = 0, count = 0; location < locations.count; location++) {
    const innermost = lineStart[location];
    const outermost = lineStart[location + 1] - 1;
    entries[count++] = 2 * frameOf(location, outermost < innermost ? -1 : outermost);
    for (let line = outermost - 1; detail.inlines && line >= innermost; line--)
      entries[count++] = 2 * frameOf(location, line) + 1;
    entryStart[location + 1] = count;
  }

  const describe = (frame: FrameId): FrameInfo => {
    const location = firstSeen.data[2 * frame];
    const row = firstSeen.data[2 * frame + 1];
    const index = row < 0 ? undefined : lines.function[row];
    const has = (wanted: boolean): boolean => wanted && index !== undefined;
    const name = has(detail.functions) ? text(functions.name[index as number]) : '';
    const file = has(detail.files) ? tidyPath(text(functions.filename[index as number])) : '';
    const line = has(detail.lines) ? Number(lines.line[row]) : 0;
    const column = has(detail.columns) && lines.column[row] !== 0n ? `:${lines.column[row]}` : '';
    const address = detail.addresses ? locations.address[location] : 0n;
    const program = name || file ? '' : text(programOf(location));
    const place =
      line !== 0
        ? `${file}:${line}${column}`
        : file || (name ? '' : program ? `[${posix.basename(program)}]` : '<unknown>');
    const parts = [address === 0n ? '' : address.toString(16).padStart(16, '0'), name, place];
    const startLine = index === undefined ? 0 : Number(functions.startLine[index]);
    return { name: parts.filter(Boolean).join(' '), function: name, file, line, address, startLine };
  };
  return { ids, entries: entries.subarray(0, entryStart[locations.count]), entryStart, describe };
}
