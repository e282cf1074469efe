// The text that Linux's `perf script` prints: a line for each sample and, after `perf record -g`, one for each frame.
import { ProfileError } from '../../profile/errors.js';
import { type LocationIndex, NOT_FOR_PGO, type Profile, type ValueType } from '../../profile/model.js';
import { checkedInt64 } from '../../profile/tables/int64.js';
import { plural } from '../../text/plural.js';
import { excerpt } from '../../text/printable.js';
import { ColumnSums, UNTYPED } from '../column-sums.js';
import type { ImportOptions } from '../import-options.js';
import { checkDepth, checkImportLimit } from '../limits.js';
import { plainText, rawLines, splitPosition } from '../lines.js';
import { type ImportedFrame, StackCollector } from '../stack-collector.js';
import {
  hasPaddedAddress,
  isPaddedFrame,
  readBareHead,
  readFrameLine,
  readSampleLine,
  type SampleLine,
} from './lines.js';

const SNIFF_LENGTH = 256 * 1024;
/** perf's own warnings may come before the first sample. */
const SNIFF_LINES = 40;
const SAMPLES: ValueType = { type: 'samples', unit: 'count' };
const CPU_TIME: ValueType = { type: 'cpu', unit: 'nanoseconds' };
const CLOCKS = /^(cpu|task)-clock\b/;
/** What `-F +srcline` prints under a frame. */
const POSITION = /^\S+:\d+(?= \(|$)/;
const UNKNOWN_POSITION = /^(\S+\[[0-9a-f]+\]|:0)$/;
/** A frame that says enough to be told from any other line. */
const WHOLE_FRAME = /^[0-9a-f]{1,16} \S.* \((?:\/.*|\[\S+\]|inlined)\)$/;

const LIBRARY = /\.(so(\.\d+)*|ko(\.\w+)?|map)$|\/vmlinux/;

const isComment = (line: string): boolean => line === '#' || line.startsWith('# ');

/** The first lines that say something, with their indentation. */
const firstLines = (plain: string): string[] =>
  rawLines(plain.slice(0, SNIFF_LENGTH))
    .filter((line) => line.trim() && !isComment(line.trim()))
    .slice(0, SNIFF_LINES)
    .map((line) => line.slice(0, 2000));

/** Other tools pad addresses too, so with few columns every line must fit. */
function isBare(lines: readonly string[]): boolean {
  const hasAllButFrames = (line: string): boolean => {
    const { nanos, tid, event } = readSampleLine(line) ?? {};
    return nanos !== undefined && tid !== undefined && event !== undefined;
  };
  const isNamed = (line: string): boolean =>
    /^[0-9a-f]+ [^\s\d]/.test(readSampleLine(line, true)?.rest ?? '') && hasPaddedAddress(line);
  const isNearFrame = (line: string, at: number): boolean =>
    isPaddedFrame(line) || isPaddedFrame(lines[at + 1] ?? '') || at === SNIFF_LINES - 1;
  return lines.length > 0 && [isNearFrame, isNamed, hasAllButFrames].some((fits) => lines.every(fits));
}

export function isPerfScript(text: string): boolean {
  const head = plainText(text.slice(0, SNIFF_LENGTH));
  // A log may hold both, and is then read for its goroutines.
  if (/goroutine \d+ (\[|gp=)/.test(head)) return false;
  const padded = firstLines(head);
  const lines = padded.map((line) => line.trim());
  const isSample = (line: string, next = ''): boolean => {
    const { nanos, tid, event, rest = '' } = readSampleLine(line) ?? {};
    if (nanos === undefined && (event === undefined || tid === undefined)) return false;
    // Lines with a log's prefix have a time too, but their frames do not start with an address.
    if (rest === '') return /^[0-9a-f]{1,16}( \S|$)/.test(next);
    const isFull = nanos !== undefined && tid !== undefined;
    return WHOLE_FRAME.test(rest) || (isFull && /^[0-9a-f]{4,16} \S/.test(rest));
  };
  return lines.some((line, at) => WHOLE_FRAME.test(line) || isSample(line, lines[at + 1])) || isBare(padded);
}

interface PerfSample extends SampleLine {
  readonly frames: ImportedFrame[];
}

/** Calls `skip` with the index of each line that is no part of a sample. */
function* samplesOf(
  padded: readonly string[],
  isPadded: boolean,
  skip: (index: number) => void,
): Generator<PerfSample> {
  const lines = padded.map((line) => {
    checkImportLimit('characters in one line', line.length);
    return line.trim();
  });
  const known = new Map<string, ImportedFrame>();
  // Each stack ends in an empty line. An editor may add one to the end of any file.
  const hasStacks = lines.slice(0, lines.findLastIndex(Boolean) + 1).includes('');
  let open: PerfSample | undefined;
  /** Whether the open sample has its one frame on its own line, and so no stack for the next line to join. */
  let isOpenFlat = false;
  for (const [index, line] of lines.entries()) {
    if (isComment(line)) continue;
    if (line === '') {
      // Some pastes have an empty line after every line.
      if (open?.frames.length && !WHOLE_FRAME.test(lines[index + 1] ?? '')) {
        yield open;
        open = undefined;
      }
      continue;
    }
    const seen = open && known.get(line);
    const isOfStack = !seen && isPaddedFrame(padded[index]);
    const sample = seen || isOfStack ? undefined : readSampleLine(padded[index], isPadded);
    if (!isPadded && !hasStacks && !open && WHOLE_FRAME.test(line) && sample?.tid === undefined) {
      yield { comm: '', rest: line, frames: [] };
      continue;
    }
    const hasOwnFrame =
      !!sample && isPadded && hasPaddedAddress(padded[index]) && !(hasStacks && sample.rest === line);
    // A command may be called `dd`, and a compiled JavaScript function `RegExp: x`.
    const isSample =
      sample?.nanos !== undefined ||
      (hasOwnFrame && (!open || isOpenFlat)) ||
      (sample?.tid !== undefined && !/^[0-9a-f]{5}/.test(line));
    const frame = seen ?? (open && !isSample ? readFrameLine(line) : undefined);
    if (open && frame) {
      if (!seen) known.set(line, { ...frame, key: line });
      checkDepth(open.frames.push(known.get(line) as ImportedFrame));
    } else if (line.includes('PERF_RECORD_')) {
      if (open) yield open;
      open = undefined;
    } else if (!open && !isSample && (isOfStack || (WHOLE_FRAME.test(line) && !lines[index - 1]))) {
      open = { comm: '', rest: '', frames: [readFrameLine(line) as ImportedFrame] };
      isOpenFlat = false;
    } else if (isSample || (!open && readFrameLine(lines[index + 1] ?? '') && !WHOLE_FRAME.test(line))) {
      if (open) yield open;
      open = { ...(sample ?? readBareHead(padded[index], isPadded)), frames: [] };
      isOpenFlat = hasOwnFrame;
    } else if (open && (POSITION.test(line) || UNKNOWN_POSITION.test(line))) {
      const position = POSITION.exec(line)?.[0];
      const last = position?.startsWith('??') === false && (open.frames.pop() ?? readFrameLine(open.rest));
      if (last) open.frames.push({ ...last, ...splitPosition(position as string), key: undefined });
    } else skip(index);
  }
  if (open) yield open;
}

/** The first frame is often the kernel's or a library's. */
function mainProgramOf(plain: string, isPadded: boolean): string | undefined {
  return rawLines(plain.slice(0, SNIFF_LENGTH))
    .map((line) => readFrameLine(readSampleLine(line, isPadded)?.rest || line.trim())?.program)
    .find((file) => file?.startsWith('/') && !LIBRARY.test(file));
}

/** The first sample type counts the samples. Then each event has one, for the sum of its periods. */
export function parsePerfScript(text: string, { onWarning }: ImportOptions): Profile {
  const plain = plainText(text);
  const lines = rawLines(plain);
  const isPadded = firstLines(plain).some(hasPaddedAddress);
  const collector = new StackCollector(UNTYPED);
  const program = mainProgramOf(plain, isPadded);
  if (program) collector.mapping(program);
  const sums = new ColumnSums();
  const events = new Map<string, ValueType>();
  const skipped: number[] = [];
  let [first, last]: (bigint | undefined)[] = [];
  let [clockPeriod, hasPeriods, hasFrames] = [0n, false, false];
  for (const { comm, pid, tid, nanos, period, event, rest, frames } of samplesOf(lines, isPadded, (at) =>
    skipped.push(at),
  )) {
    const only = frames.length === 0 && readFrameLine(rest);
    const stack: LocationIndex[] = (only ? [only] : frames).map((frame) => collector.location(frame));
    hasFrames ||= stack.length > 0;
    const labels = Object.entries({ comm, pid, tid }).map(([key, value = '']) => ({ key, value }));
    const sample = sums.sample(`${stack} ${pid} ${tid} ${comm}`, () =>
      collector.addSample(stack, [0], labels),
    );
    sums.add(sample, SAMPLES.type, 1n);
    if (nanos !== undefined) {
      if (first === undefined || nanos < first) first = nanos;
      if (last === undefined || nanos > last) last = nanos;
    }
    const name = event ?? 'period';
    if (!events.has(name)) {
      // Both clocks measure the same time, so only one of them can be the CPU's.
      const isCpu = period !== undefined && CLOCKS.test(name) && !sums.has(CPU_TIME.type);
      const isTaken = [SAMPLES.type, CPU_TIME.type].includes(name);
      events.set(name, isCpu ? CPU_TIME : { type: isTaken ? `${name}_events` : name, unit: 'count' });
      if (isCpu) clockPeriod = period;
    }
    hasPeriods ||= period !== undefined;
    sums.add(sample, (events.get(name) as ValueType).type, period ?? 1n);
  }
  if (events.size === 0)
    throw new ProfileError('this output of `perf script` has no whole sample; save all of it');
  if (!hasFrames) {
    throw new ProfileError(
      'this output of `perf script` has no functions or addresses; record with `perf record -g`, and keep ip and sym in -F',
    );
  }
  if (skipped.length > 0) {
    const example = `line ${skipped[0] + 1} ("${excerpt(lines[skipped[0]].trim(), 60)}")`;
    onWarning?.(`skipped ${plural(skipped.length, 'line')} outside the samples, from ${example}`);
  }
  const [, ofCpu] = [...events].find(([name]) => CLOCKS.test(name) || /\bcycles\b/.test(name)) ?? [];
  const [firstEvent] = events.values();
  return sums.fill(collector.build(), {
    sampleTypes: [SAMPLES, ...(hasPeriods || events.size > 1 ? events.values() : [])],
    defaultSampleType: events.size > 1 ? (ofCpu ?? SAMPLES).type : '',
    periodType: ofCpu || events.has('period') ? CPU_TIME : firstEvent,
    period: checkedInt64(clockPeriod, 'the period'),
    durationNanos: checkedInt64((last ?? 0n) - (first ?? 0n), 'the duration'),
    comments: [NOT_FOR_PGO],
  });
}
