// What a stack says about the goroutine that is in it. A trace names no lock, channel or connection, so this is all there is.
import type { StackIndex, TraceFrame, TraceStacks } from '../../trace/stacks.js';
import { isStandard, ownPlace } from '../ownership.js';
import type { Place } from '../stacks.js';

const LOCKS = /^sync\.\(\*(RW)?Mutex\)\.R?Lock$/;
/** Known pools and semaphores, which a goroutine waits in only when they are empty. */
const POOLS =
  /^database\/sql\.\(\*DB\)\.conn$|^net\/http\.\(\*Transport\)\.getConn$|\/semaphore\.\(\*Weighted\)\.Acquire$|\/puddle(\/v\d+)?\.\(\*Pool.*\)\.[aA]cquire$|\/pool\.\(\*ConnPool\)\.waitTurn$/;
/** Known clients, which wait only for the answer to a call. */
const CLIENTS =
  /^net\/http\.\(\*persistConn\)\.roundTrip$|[(*2]ClientConn\)\.[rR]oundTrip|^google\.golang\.org\/grpc\.invoke$|^net\/rpc\.\(\*Client\)\.Call$|^database\/sql\.|^net\.\(\*(Dialer|Resolver)\)\./;
const DIALS = /^net\/http\.\(\*Transport\)\.dialConn/;
const SENDS_REQUEST = /^net\/http\.\(\*persistConn\)\.writeLoop$/;
const AWAITS_PROCESS = /^os\.\(\*Process\)\.[wW]ait$|^os\/exec\./;
const SERVES_CONNECTION = /^net\/http\.\(\*conn\)\.serve$/;
const HANDLES_REQUEST = /\.ServeHTTP$|^google\.golang\.org\/grpc\.\(\*Server\)\.processUnaryRPC$/;
const ON_SOCKET = /^net\.\(\*netFD\)\./;
const WRITES =
  /^internal\/poll\.\(\*FD\)\.Write|^net\.\(\*netFD\)\.connect$|^(syscall|.*\/unix)\.(Write|Send)/;
const READS = /^internal\/poll\.\(\*FD\)\.(Read|RawRead)|^(syscall|.*\/unix)\.(Read|Recv)/;
/** System calls that wait for something to happen. */
const WATCHES =
  /^os\/signal\.|^(syscall|.*\/unix|internal\/poll)\..*(Accept|Poll|Ppoll|Select|Kevent|Epoll)|^runtime(\/\w+)?\.(?!cgocall|main|goexit)/;
/** A long poll differs from a slow call only in what its author meant, and names show that. */
const LONG_POLL_WORDS =
  /\b(watch(er|es)?|(long)?poll(er|s|ing)?|subscri\w+|stream(er|s|ing)?|listen(er)?|tail|follow|sse|(a?wait|next)( for)? (event|update|change|message|notification|new)s?)\b/;
const WORKER_WORDS = /\b(workers?|consumer?s?)\b/;
const CALLER_WORDS = /\b(submit(ter)?|enqueue|callers?|producer?s?)\b/;

export interface Role {
  /** The innermost frame that is the user's own. */
  readonly place: Place | undefined;
  /** The innermost call at which code outside the standard library waits. Waits at the same one are for the same thing. */
  readonly site: string;
  /** As `site`, but for the user's own frame and its caller, since calls out often share one helper. */
  readonly callSite: string;
  readonly waitsFor: 'lock' | 'pool' | 'answer' | 'group' | undefined;
  /** A select may do either. `range` also stands for a receive that checks whether the channel is closed. */
  readonly channel: 'send' | 'receive' | 'range' | undefined;
  readonly io: 'write' | 'read' | 'watch' | undefined;
  readonly isOnSocket: boolean;
  readonly isDialling: boolean;
  readonly isSendingRequest: boolean;
  readonly isAwaitingProcess: boolean;
  readonly isInRequest: boolean;
  readonly isServingConnection: boolean;
  readonly isNamedLongPoll: boolean;
  readonly isNamedWorker: boolean;
  readonly isNamedCaller: boolean;
}

/** `example.com/shop.(*Feed).longPoll` gives "feed long poll". */
const wordsOf = (name: string): string =>
  name
    .slice(name.indexOf('.', name.lastIndexOf('/') + 1))
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .replace(/[^a-z]+/gi, ' ')
    .toLowerCase();

const placeOf = ({ name, file, line }: Place): Place => ({ name, file, line });

function channelOperation(leaf = ''): Role['channel'] {
  if (/^runtime\.(chansend|selectnbsend|closechan)/.test(leaf)) return 'send';
  if (leaf === 'runtime.chanrecv2') return 'range';
  return /^runtime\.(chanrecv|selectnbrecv)/.test(leaf) ? 'receive' : undefined;
}

export function roleOf(frames: readonly (Place & Partial<TraceFrame>)[]): Role {
  const has = (pattern: RegExp, among = frames): boolean => among.some(({ name }) => pattern.test(name));
  const place = ownPlace(frames);
  const caller = frames.find((frame) => !isStandard(frame));
  // What the user's code called, and not what called it: a callback from database/sql is no query.
  const called = place ? frames.slice(0, frames.indexOf(place as TraceFrame)) : frames;
  const innermost = frames.slice(0, 4);
  const words = frames.flatMap((frame) => (isStandard(frame) ? [] : wordsOf(frame.name))).join(' ');
  const waits = [
    ['lock', has(LOCKS, innermost)],
    ['group', has(/^sync\.\(\*WaitGroup\)\.Wait$/, innermost)],
    ['pool', has(POOLS, innermost)],
    ['answer', has(CLIENTS, called)],
  ] as const;
  const io = [
    ['write', has(WRITES, called)],
    ['read', has(READS, called)],
    ['watch', has(WATCHES, innermost)],
  ] as const;
  const channel = frames.slice(0, 2).map(({ name }) => channelOperation(name));
  return {
    place: place && placeOf(place),
    site: `${frames[0]?.name} ${caller?.address ?? frames[1]?.address}`,
    callSite: frames
      .slice(called.length, called.length + 2)
      .map(({ address }) => address)
      .join(),
    waitsFor: waits.find(([, holds]) => holds)?.[0],
    channel: channel[1] ?? channel[0],
    io: io.find(([, holds]) => holds)?.[0],
    isOnSocket: has(ON_SOCKET, called),
    isDialling: has(DIALS),
    isSendingRequest: has(SENDS_REQUEST),
    isAwaitingProcess: has(AWAITS_PROCESS, called),
    isInRequest: has(HANDLES_REQUEST),
    isServingConnection: has(SERVES_CONNECTION),
    isNamedLongPoll: LONG_POLL_WORDS.test(words.replace(/listen and serve/g, '')),
    isNamedWorker: WORKER_WORDS.test(words) && !CALLER_WORDS.test(words),
    isNamedCaller: CALLER_WORDS.test(words),
  };
}

/** The runtime's own goroutines, and those that take this trace. */
export const isRuntimeEntry = (name: string): boolean => /^runtime(\/trace|\/pprof)?\.(?!main$)/.test(name);

export class Roles {
  readonly of: (stack: StackIndex) => Role;

  constructor(readonly stacks: TraceStacks) {
    this.of = stacks.memoize(roleOf);
  }

  /** Leaf first. */
  placesOf(stack: StackIndex): Place[] {
    return this.stacks.framesOf(stack).map(placeOf);
  }

  /** The innermost function outside the standard library that two stacks are both in, at its line in the first. */
  sharedPlace(first: StackIndex, second: StackIndex): Place | undefined {
    const names = new Set(this.stacks.framesOf(second).map(({ name }) => name));
    const shared = this.placesOf(first).filter(({ name }) => names.has(name));
    return ownPlace(shared);
  }

  /** The user's own frame, and the few outside the standard library that led to it. */
  callersOf(stack: StackIndex): Place[] {
    const outside = this.placesOf(stack).filter((place) => !isStandard(place));
    const own = outside.indexOf(ownPlace(outside) as Place);
    return outside.slice(own, own + 3);
  }

  /**
   * Whether two stacks part in one function, with the first on the earlier line. In a loop, that tells a client
   * (write, then read) from a server (read, then write), whose events alternate in just the same way.
   */
  comesBefore(first: StackIndex, second: StackIndex): boolean {
    const { stacks } = this;
    const [ones, others] = [stacks.indexesOf(first), stacks.indexesOf(second)];
    for (let a = ones.length - 1, b = others.length - 1; a >= 0 && b >= 0; a--, b--) {
      if (ones[a] === others[b]) continue;
      const [one, other] = [stacks.frames[ones[a]], stacks.frames[others[b]]];
      if (one.name !== other.name) return false;
      if (one.line !== other.line) return one.line < other.line;
    }
    return false;
  }
}
