// Java's profilers number their frames in place of addresses, and list the frames' names at the end.
import { posix } from 'node:path';
import type { LocationIndex, Profile } from '../../profile/model.js';
import type { ImportOptions } from '../import-options.js';
import { checkImportLimit } from '../limits.js';
import { hexNumbers, lineError, parseInteger, splitPosition } from '../lines.js';
import { type ImportedFrame, StackCollector } from '../stack-collector.js';
import { readSampling, TWO_FIGURES } from './contention.js';
import { ALLOCATOR_FRAMES, contentionHeader, LOCK_FRAMES } from './headers.js';
import { unsample } from './heap.js';
import { readRecords, readSettings } from './records.js';

export const JAVA_HEAP_HEADER = /--- heapz \d+ ---$/;
const FRAME_LINE = /^(0x[0-9a-fA-F]+)\s+(.*)$/s;
/** The format does not state its period. */
const HEAP_PERIOD = 524_288n;

/** `name (File.java:12)`, `name (/path/library.so)`, or only a name. */
function describeFrame(text: string): ImportedFrame {
  const open = text.endsWith(')') ? text.lastIndexOf(' (') : -1;
  if (open < 0) return { name: text.includes('generated stub/JIT') ? 'STUB' : text };
  const place = text.slice(open + 2, -1);
  const { file, line } = splitPosition(place);
  return { name: text.slice(0, open).trimEnd(), file: file === place ? posix.basename(file) : file, line };
}

/** A function from a frame's number to its location, by the list of frames among `lines`. */
export function javaFrameLocator(
  collector: StackCollector,
  lines: readonly string[],
): (id: bigint) => LocationIndex {
  const frames = new Map<string, ImportedFrame>();
  for (const line of lines) {
    const match = FRAME_LINE.exec(line);
    if (match) frames.set(String(parseInteger(match[1])), describeFrame(match[2]));
    checkImportLimit('distinct frames', frames.size);
  }
  return (id) => collector.location({ ...frames.get(String(id)), key: String(id) });
}

export function isJavaText(lines: readonly string[], start: number): boolean {
  return readSettings(lines, start).settings.get('format') === 'java';
}

/** Java's heapz and contentionz text. */
export function parseJavaText(lines: readonly string[], start: number, options: ImportOptions): Profile {
  const { settings, next } = readSettings(lines, start);
  const unit = settings.get('resolution');
  if (!unit) throw lineError(lines, start, 'is not followed by "resolution = …", so its unit is not known');
  const isHeap = JAVA_HEAP_HEADER.test(lines[start]);
  const sampling = readSampling(settings);
  const heapTypes = [
    { type: 'inuse_objects', unit: 'count' },
    { type: 'inuse_space', unit },
  ];
  const collector = new StackCollector(
    isHeap
      ? { sampleTypes: heapTypes, ...ALLOCATOR_FRAMES }
      : { ...contentionHeader(unit), ...sampling, ...LOCK_FRAMES },
  );
  const locate = javaFrameLocator(collector, lines);
  const recordLines = lines.map((line) => (FRAME_LINE.test(line) ? '' : line));
  for (const { figures, stack: ids, lineIndex } of readRecords(recordLines, next, TWO_FIGURES, options)) {
    const [amount, count] = figures;
    const stack = hexNumbers(ids).map(locate);
    if (!isHeap) collector.addSample(stack, [count * sampling.period, amount * sampling.period]);
    else if (count === 0n)
      throw lineError(lines, lineIndex, 'has no objects; fetch or copy the profile again');
    else
      collector.addSample(stack, unsample(count, amount, HEAP_PERIOD), [
        { key: 'bytes', value: amount / count },
      ]);
  }
  return collector.build();
}
