// What is added up for each line at which goroutines wait.
import type { Goroutine } from '../../trace/model.js';
import { NO_STACK, type StackIndex } from '../../trace/stacks.js';
import type { Doing } from './recent.js';

/** A count of waits, with the longest. */
export class Waits {
  count = 0;
  nanos = 0;
  stack: StackIndex = NO_STACK;
  longest = { goroutine: 0, start: 0, end: 0 };

  add({ id, since, stack }: Goroutine, end: number, nanos = end - since): void {
    this.count++;
    this.nanos += nanos;
    if (end - since <= this.longest.end - this.longest.start) return;
    this.stack = stack;
    this.longest = { goroutine: id, start: since, end };
  }
}

/**
 * Where goroutines wait for a lock or a channel. The time from one wake-up here to the next is a turn, and is
 * blamed on what the goroutine that ends it was doing. So in a queue, the waiters that only pass the lock on get
 * the microseconds that they held it, and the one that held it for long gets the rest.
 */
export class QueueSite {
  readonly waits = new Waits();
  lastWake = 0;
  readonly blamed = new Map<Doing, number>();
  blamedNanos = 0;
  mostBlamed: Doing | undefined;

  /** The parts of `waits.nanos` that were: in waits long enough to notice, */
  longNanos = 0;
  /** to send, */
  sendNanos = 0;
  /** in a request, */
  requestNanos = 0;
  /** and over before the waker had finished with others who waited here. */
  behindNanos = 0;
  /** Waits by a goroutine that had waited here before, as one in a loop does. */
  repeats = 0;

  turnNanos = 0;
  /** The turns in which the waker was working, */
  busyNanos = 0;
  /** and those ended by one that had itself waited here, as happens when a thing is taken and given back. */
  peerNanos = 0;
  /** Wake-ups by one that has woken others here and never waited, as the source of a pipeline does. */
  fedCount = 0;

  blame(doing: Doing, nanos: number): void {
    const total = (this.blamed.get(doing) ?? 0) + nanos;
    this.blamed.set(doing, total);
    this.blamedNanos += nanos;
    if (doing === this.mostBlamed) return;
    if (!this.mostBlamed || total > (this.blamed.get(this.mostBlamed) as number)) this.mostBlamed = doing;
  }
}

/** Where goroutines wait for another process, or for the kernel. */
export class CallSite {
  count = 0;
  nanos = 0;
  readonly slow = new Waits();
  /** Of the long calls, how many more this process answered itself than it did not. */
  toSelf = 0;

  constructor(
    readonly activity: 'network' | 'syscall',
    /** Of its first call. */
    readonly stack: StackIndex,
  ) {}
}
