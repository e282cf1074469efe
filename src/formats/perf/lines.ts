// The two kinds of line that `perf script` prints. Its -F flag can leave out any column of either.
import type { ImportedFrame } from '../stack-collector.js';

/** Every column before a sample's own text fits in this. */
const HEAD_LENGTH = 400;
const TIME = /^(\d{1,12})\.(\d{3,9}):$/;
const EVENT = /^[a-z][\w:/=,.-]*:$/i;
const NUMBER = /^\d{1,19}$/;
const THREAD = /^(?:(-?\d{1,10})\/)?(-?\d{1,10})$/;
const CPU = /^\[-?\d+\]$/;
const ADDRESS = /^([0-9a-f]{1,16})(?:\s+|$)/;
/** What `-F +misc` prints: the processor's mode, such as K for the kernel. */
const MISC = /^[KUHGg]$/;
const SPACED_HEX = /(?<! ) {1,40}[0-9a-f]{1,16}(?= |$)/g;
/** The least that perf pads each of these columns to. */
const [THREAD_WIDTH, PERIOD_WIDTH, ADDRESS_WIDTH] = [5, 10, 16];
const UNKNOWN = '[unknown]';

export interface SampleLine {
  readonly comm: string;
  readonly pid?: string;
  readonly tid?: string;
  /** Since the machine started. */
  readonly nanos?: bigint;
  readonly period?: bigint;
  /** Without modifiers such as `:u`. */
  readonly event?: string;
  /** A tracepoint's fields or, in a recording without stacks, the one frame. */
  readonly rest: string;
}

interface Word {
  readonly text: string;
  readonly start: number;
  /** With the spaces before it. */
  readonly width: number;
}

function wordsOf(line: string): Word[] {
  const words: Word[] = [];
  let end = 0;
  for (const text of line.slice(0, HEAD_LENGTH).match(/\S+/g) ?? []) {
    const start = line.indexOf(text, end);
    words.push({ text, start, width: start + text.length - end });
    end = start + text.length;
  }
  return words;
}

/** Where the last address that fills its column starts, or -1. `-F +addr` puts the data's before the code's. */
function paddedAddressAt(line: string): number {
  const last = [...line.matchAll(SPACED_HEX)].findLast(([whole]) => whole.length > ADDRESS_WIDTH);
  return last ? last.index + last[0].search(/\S/) : -1;
}

/** Whether it is a frame of a stack, exactly as perf pads one. */
export const isPaddedFrame = (line: string): boolean =>
  /^\t *[0-9a-f]+(?= |$)/.exec(line.slice(0, 2 * ADDRESS_WIDTH))?.[0].length === 1 + ADDRESS_WIDTH;

/** A kernel's address fills its column by itself, and so shows the padding only by a second space before it. */
export const hasPaddedAddress = (line: string): boolean =>
  isPaddedFrame(line) ||
  [...line.matchAll(SPACED_HEX)].some(
    ({ 0: whole, index }) => whole.length > ADDRESS_WIDTH && (index === 0 || whole.startsWith('  ')),
  );

/** Reads `comm pid/tid [cpu] misc` from its end, as a command's name may hold spaces and digits. */
function readThread(columns: readonly Word[], isPadded: boolean): Pick<SampleLine, 'comm' | 'pid' | 'tid'> {
  const words = [...columns];
  const is = (pattern: RegExp, at: number): boolean => pattern.test(words.at(at)?.text ?? '');
  if (is(MISC, -1) && (is(THREAD, -2) || is(CPU, -2))) words.pop();
  const hasCpu = is(CPU, -1) && words.pop() !== undefined;
  const { text = '', width = 0 } = words.at(-1) ?? {};
  const endsName = isPadded && !hasCpu && width < THREAD_WIDTH && NUMBER.test(text);
  const [, pid, tid] = (!endsName && THREAD.exec(text)) || [];
  if (tid) words.pop();
  return { comm: words.map((word) => word.text).join(' '), pid, tid };
}

/** Reads `comm pid/tid [cpu] period`. With no time between them, only its padding tells a period from a thread. */
function readUntimed(words: readonly Word[], isPadded: boolean): Omit<SampleLine, 'rest'> {
  const [{ text = '', width = 0 } = {}, before = ''] = [words.at(-1), words.at(-2)?.text];
  const hasPeriod =
    NUMBER.test(text) && (isPadded ? width >= PERIOD_WIDTH : THREAD.test(before) || CPU.test(before));
  if (!hasPeriod) return readThread(words, isPadded);
  return { ...readThread(words.slice(0, -1), isPadded), period: BigInt(text) };
}

/** Reads the line above a stack when it has neither a time nor an event. */
export const readBareHead = (line: string, isPadded: boolean): SampleLine => ({
  ...readUntimed(wordsOf(line), isPadded),
  rest: '',
});

const eventOf = (word: string): string => word.slice(0, -1).replace(/(?::|(?<=\/))[ukhpPGHSDI]{1,8}$/, '');

/**
 * Reads `comm pid/tid [cpu] time: period event: rest`, which must have the time, the event or a padded address.
 * `isPadded` says that the text still has perf's spaces, which a paste may lose.
 */
export function readSampleLine(line: string, isPadded = false): SampleLine | undefined {
  const words = wordsOf(line);
  const addressAt = isPadded ? paddedAddressAt(line) : -1;
  const restFrom = (at: number): string =>
    at < words.length ? line.slice(Math.max(words[at].start, addressAt)).trimEnd() : '';
  const timeAt = words.findIndex(({ text }) => TIME.test(text));
  if (timeAt < 0) {
    const head = addressAt < 0 ? words : words.filter(({ start }) => start < addressAt);
    const eventAt = head.findIndex(({ text }) => EVENT.test(text));
    if (eventAt < 0)
      return addressAt < 0 ? undefined : { ...readUntimed(head, isPadded), rest: restFrom(head.length) };
    const event = eventOf(words[eventAt].text);
    return { ...readUntimed(words.slice(0, eventAt), isPadded), event, rest: restFrom(eventAt + 1) };
  }
  const [, seconds, fraction] = TIME.exec(words[timeAt].text) as RegExpExecArray;
  const [first = '', second = ''] = words.slice(timeAt + 1, timeAt + 3).map(({ text }) => text);
  // An address may be all digits too, but a name follows it.
  const hasPeriod =
    NUMBER.test(first) &&
    words[timeAt + 1].start !== addressAt &&
    (second === '' || EVENT.test(second) || ADDRESS.test(second));
  const next = timeAt + (hasPeriod ? 2 : 1);
  const hasEvent = EVENT.test(words[next]?.text ?? '');
  return {
    ...readThread(words.slice(0, timeAt), isPadded),
    nanos: BigInt(seconds + fraction.padEnd(9, '0')),
    period: hasPeriod ? BigInt(first) : undefined,
    event: hasEvent ? eventOf(words[next].text) : undefined,
    rest: restFrom(hasEvent ? next + 1 : next),
  };
}

/** Where the `(program)` that ends a frame starts. Both a name and a path may hold brackets of their own. */
function programStart(text: string): number {
  if (!text.endsWith(')')) return -1;
  for (let at = text.length - 1, depth = 0; at >= 0; at--) {
    if (text[at] === ')') depth++;
    else if (text[at] === '(' && --depth === 0) return at === 0 || text[at - 1] === ' ' ? at : -1;
  }
  return -1;
}

/** Reads `address name+offset (program)`. */
export function readFrameLine(line: string): ImportedFrame | undefined {
  const address = ADDRESS.exec(line);
  if (!address) return undefined;
  const text = line.slice(address[0].length);
  const start = programStart(text);
  const program = start < 0 ? '' : text.slice(start + 1, -1);
  const name = (start < 0 ? text : text.slice(0, start)).trimEnd().replace(/\+0x[0-9a-f]{1,16}$/, '');
  return {
    address: BigInt(`0x${address[1]}`),
    name: name === UNKNOWN ? '' : name,
    program: program === UNKNOWN || program === 'inlined' ? '' : program,
  };
}
