// Where a goroutine of net/http is in serving a request, and whose handler it is in.
import {
  type FrameIndex,
  NO_STACK,
  type StackIndex,
  type TraceFrame,
  type TraceStacks,
} from '../../trace/stacks.js';
import { isStandard } from '../ownership.js';

const SERVES_HTTP1 = 'net/http.(*conn).serve';
const SERVES_HTTP2 = /[(*2]serverConn\)\.runHandler$/;
const READS_REQUEST =
  /^net\/http\.\(\*conn\)\.readRequest$|^bufio\.\(\*Reader\)\.Peek$|^crypto\/tls\.\(\*Conn\)\.Handshake/;
const FINISHES = /^net\/http\.\(\*response\)\.finishRequest$/;
const BEGINS_HANDLING =
  /^net\/http\.\(\*connReader\)\.startBackgroundRead$|^net\/http\.serverHandler\.ServeHTTP$/;
/** Routers, which call the next handler. */
const DISPATCHES = /\.ServeHTTP$|\/gin\.\(\*Context\)\.Next$|\/echo(\/v\d+)?\.\(\*Echo\)\.add\.func1$/;
const CLOSURE = /\.func\d+(\.\d+)*$/;
const PROFILER = /^net\/http\/pprof\./;

const UNSEEN_HANDLER = '(handler not seen)';

export interface Serving {
  readonly phase: 'reading' | 'handling' | 'finishing' | undefined;
  /** The handler's frame, root last. If it is a closure, and so may only wrap another, also what it called. */
  readonly handler: StackIndex;
  /** Of two stacks of one request, the deeper is past more of the middleware. */
  readonly depth: number;
  /** It serves this trace, or a profile. */
  readonly isProfiler: boolean;
}

export class Handlers {
  readonly of: (stack: StackIndex) => Serving;
  /** For each call in a closure, the function that it called, or nothing if there were several. */
  private readonly callees = new Map<FrameIndex, string | undefined>();

  constructor(private readonly stacks: TraceStacks) {
    this.of = stacks.memoize((frames, stack) => ({
      phase: phaseOf(frames),
      ...this.findHandler(frames, stack),
      isProfiler: frames.some(({ name }) => PROFILER.test(name)),
    }));
  }

  /** HTTP/2 starts a goroutine for each request. */
  servesOneRequest(entry: FrameIndex): boolean {
    return SERVES_HTTP2.test(this.stacks.frames[entry]?.name ?? '');
  }

  /** A closure that calls different functions from one line is a wrapper, and they are the handlers. */
  nameOf(handler: StackIndex): string {
    const chain = this.stacks.indexesOf(handler);
    if (chain.length === 0) return UNSEEN_HANDLER;
    const wrapped = chain.findIndex((_, at) => at + 1 < chain.length && !this.callees.get(chain[at + 1]));
    return this.stacks.frames[chain[wrapped >= 0 ? wrapped : chain.length - 1]].name;
  }

  private findHandler(frames: readonly TraceFrame[], stack: StackIndex): Pick<Serving, 'handler' | 'depth'> {
    const isRouter = (frame: TraceFrame): boolean => DISPATCHES.test(frame.name);
    const router = frames.findIndex(isRouter);
    if (router < 0) return { handler: NO_STACK, depth: 0 };
    // A ServeHTTP that calls no other is the handler itself, unless it is a library's router.
    const isItself =
      !/^net\/http\.(HandlerFunc|serverHandler|\(\*ServeMux\))|\/(gin|echo|httprouter|chi|mux)\b/.test(
        frames[router].name,
      );
    const first = isItself ? router : router - 1;
    if (first < 0) return { handler: NO_STACK, depth: 0 };
    const indexes = this.stacks.indexesOf(stack);
    const chain = [first];
    for (let at = first - 1; at >= 0 && CLOSURE.test(frames[chain[0]].name); at--) {
      if (isStandard(frames[at])) continue;
      const [caller, { name }] = [indexes[chain[0]], frames[at]];
      this.callees.set(
        caller,
        !this.callees.has(caller) || this.callees.get(caller) === name ? name : undefined,
      );
      chain.unshift(at);
    }
    return { handler: this.stacks.add(chain.map((at) => indexes[at])), depth: frames.length - chain[0] };
  }
}

function phaseOf(frames: readonly TraceFrame[]): Serving['phase'] {
  const serve = frames.findLastIndex(({ name }) => name === SERVES_HTTP1);
  const called = frames[serve - 1]?.name ?? '';
  if (READS_REQUEST.test(called)) return 'reading';
  if (FINISHES.test(called)) return 'finishing';
  return BEGINS_HANDLING.test(called) ? 'handling' : undefined;
}
