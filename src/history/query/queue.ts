// Each query that reads stacks holds its own copy of them. They share one thread, so running many at once only
// multiplies their memory. They run in order, and only one that turns out to be long lets the next start beside it.

const MAX_AT_ONCE = 3;
const LONG_MILLIS = 500;

export class QueryQueue {
  private readonly waiting = new Set<() => void>();
  private running = 0;
  /** Those of the running that are not yet long. */
  private fresh = 0;

  async run<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    await this.turn(signal);
    let isFresh = true;
    const age = (): void => {
      if (isFresh) this.fresh--;
      isFresh = false;
      this.startNext();
    };
    const timer = setTimeout(age, LONG_MILLIS);
    try {
      return await work();
    } finally {
      clearTimeout(timer);
      this.running--;
      age();
    }
  }

  private turn(signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      this.waiting.add(resolve);
      signal?.addEventListener('abort', () => this.waiting.delete(resolve) && reject(signal.reason));
      this.startNext();
    });
  }

  private startNext(): void {
    const [start] = this.waiting;
    if (!start || this.fresh > 0 || this.running >= MAX_AT_ONCE) return;
    this.waiting.delete(start);
    this.running++;
    this.fresh++;
    start();
  }
}
