// The text of goroutine?debug=2, a panic or SIGQUIT. Its hexadecimal words are arguments, so frames go by name.
import type { LabelInput } from '../profile/builder.js';
import type { Profile } from '../profile/model.js';
import { parseGoLabels } from './go-labels.js';
import type { ImportOptions } from './import-options.js';
import { countHeader } from './legacy/headers.js';
import { splitPosition } from './lines.js';
import { type ImportedFrame, StackCollector } from './stack-collector.js';

export interface Goroutine {
  readonly id: bigint;
  readonly state: string;
  readonly waitMinutes: number;
  readonly labels: readonly LabelInput[];
  /** Leaf first. */
  readonly frames: ImportedFrame[];
  creatorId?: bigint;
  /** Some of its frames are missing or could not be read. */
  isDamaged: boolean;
}

/** Fields such as `gp=0xc000002380 m=nil` may stand before the state. */
export const GOROUTINE_HEADER = /\bgoroutine (\d{1,18})(?: \w{1,20}=\S{1,40}){0,8} \[/;
const WHOLE_HEADER = new RegExp(`^${GOROUTINE_HEADER.source}(.*):$`, 's');
const POSITION = /^(.*:\d+)(?: \+0x[0-9a-f]+)?(?: \w{1,4}=0x[0-9a-f]+){0,4}$/s;
const ELIDED = /^\.\.\.(?:additional|\d+) frames elided\.\.\.$/;
const GAP: ImportedFrame = { name: '...frames elided...' };
/** What follows one of these is the stack of an ancestor or of the system, not the goroutine's. */
const OTHER_STACK = /^(?:created by |\[originating from goroutine |runtime stack:)/;

function readHeader(id: string, bracketed: string): Goroutine {
  const labelsAt = bracketed.search(/ (?:labels:)?\{/);
  const status = (labelsAt < 0 ? bracketed : bracketed.slice(0, labelsAt)).replace(/\]$/, '');
  return {
    id: BigInt(id),
    state: status.split(', ', 1)[0],
    waitMinutes: Number(/, (\d{1,15}) minutes/.exec(status)?.[1] ?? 0),
    labels: labelsAt < 0 ? [] : parseGoLabels(bracketed.slice(labelsAt)),
    frames: [],
    isDamaged: false,
  };
}

/** The name in `main.(*T).run(0xc000010000, {0x1, 0x2})`. */
function calledName(line: string): string | undefined {
  const open = line.endsWith(')') ? line.lastIndexOf('(') : -1;
  return open > 0 && line[open - 1] !== ' ' ? line.slice(0, open) : undefined;
}

type FrameReader = (name: string, position: string) => ImportedFrame;

/** Goroutines mostly share their frames, so the last frame at each position is kept and used again. */
function frameReader(): FrameReader {
  const known = new Map<string, ImportedFrame>();
  return (name, position) => {
    let frame = known.get(position);
    if (frame?.name !== name) {
      frame = { name, ...splitPosition(position), key: `${name}\n${position}` };
      known.set(position, frame);
    }
    return frame;
  };
}

/** A frame is a call and then its position. Other lines, as a log mixes in, are passed over. */
function readStack(goroutine: Goroutine, lines: readonly string[], readFrame: FrameReader): void {
  let name: string | undefined;
  for (const line of lines) {
    if (OTHER_STACK.test(line)) {
      const creator = / in goroutine (\d{1,18})$/.exec(line);
      if (creator) goroutine.creatorId = BigInt(creator[1]);
      break;
    }
    const called = calledName(line);
    const position = called ? undefined : POSITION.exec(line)?.[1];
    if (called) {
      goroutine.isDamaged ||= name !== undefined;
      name = called;
    } else if (position && name) {
      // Go's own profiles leave out this frame, which is at the root of every goroutine.
      if (name !== 'runtime.goexit') goroutine.frames.push(readFrame(name, position));
      name = undefined;
    } else if (position) goroutine.isDamaged ||= line.includes(' +0x');
    else if (ELIDED.test(line)) goroutine.frames.push(GAP);
  }
  goroutine.isDamaged ||= name !== undefined || goroutine.frames.length === 0;
}

/** The goroutines of a dump whose lines have lost their log prefixes. */
export function* readGoroutines(lines: readonly string[]): Generator<Goroutine> {
  const readFrame = frameReader();
  let open: { goroutine: Goroutine; at: number } | undefined;
  for (let at = 0; at <= lines.length; at++) {
    const header = lines[at]?.startsWith('goroutine ') ? WHOLE_HEADER.exec(lines[at]) : null;
    if (!header && at < lines.length) continue;
    if (open) {
      readStack(open.goroutine, lines.slice(open.at + 1, at), readFrame);
      yield open.goroutine;
    }
    if (header) open = { goroutine: readHeader(header[1], header[2]), at };
  }
}

/** One sample for each goroutine, with its id, state, wait and creator as `go::goroutine…` labels. */
export function parseGoroutineDump(
  lines: readonly string[],
  _start: number,
  options: ImportOptions,
): Profile {
  const collector = new StackCollector(countHeader('goroutine'));
  const ids = new Set<string>();
  const damaged: bigint[] = [];
  let repeated: bigint | undefined;
  for (const { id, state, waitMinutes, creatorId = 0n, labels, frames, isDamaged } of readGoroutines(lines)) {
    const stack = frames.map((frame) => collector.location(frame));
    collector.addSample(
      stack,
      [1],
      [
        ...labels,
        { key: 'go::goroutine', value: id },
        { key: 'go::goroutine_created_by', value: creatorId },
        { key: 'go::goroutine_state', value: state },
        { key: 'go::goroutine_wait_minutes', value: waitMinutes },
      ],
    );
    if (isDamaged) damaged.push(id);
    // Each thread's system goroutine is number 0.
    if (id !== 0n && ids.has(String(id))) repeated ??= id;
    ids.add(String(id));
  }
  if (damaged.length > 0) {
    const others = damaged.length > 1 ? ` and ${damaged.length - 1} more` : '';
    options.onWarning?.(`frames are missing from goroutine ${damaged[0]}${others}; kept the rest`);
  }
  if (repeated !== undefined) {
    options.onWarning?.(
      `goroutine ${repeated} appears twice: the text holds several dumps, which were added up`,
    );
  }
  return collector.build();
}
