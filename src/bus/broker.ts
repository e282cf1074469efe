// What all brokers need around their clients: connecting on use, reconnecting, and saying what is wrong.

import { explainNetworkError } from '../system/http.js';
import { backoffMillis, MAX_TIMER_MILLIS, sleep, withDeadline, withTimeLimit } from '../system/pacing.js';
import { SECOND } from '../text/duration.js';
import { UnavailableError } from '../text/errors.js';
import type { Receiver, Subscription, Topic } from './bus.js';

const CALL_MILLIS = 15 * SECOND;
/** Past this, events are dropped. They are only doorbells, and the workers' sweep finds their uploads. */
const MAX_UNSENT = 5000;
const FLUSH_MILLIS = 3 * SECOND;

export interface BrokerDriver {
  /** It may throw while the broker is away, and is then called again. */
  connectTopic(): Promise<Topic>;
  /** Delivers messages until `signal` is aborted or the connection fails. It calls `onUp` once it is subscribed. */
  consume(receive: Receiver, onUp: () => void, signal: AbortSignal): Promise<void>;
}

const outage = (name: string, error: unknown): Error =>
  new UnavailableError(`${name} cannot be used: ${explainNetworkError(error)}`);

export function brokerTopic(name: string, driver: BrokerDriver): Topic {
  let connecting: Promise<Topic> | undefined;
  let failure: { readonly error: Error; readonly count: number; readonly until: number } | undefined;
  const unsent = new Set<Promise<unknown>>();
  const disconnect = async (): Promise<void> => {
    const old = connecting;
    connecting = undefined;
    await withTimeLimit(FLUSH_MILLIS, Promise.resolve(old?.then((topic) => topic.close()))).catch(() => {});
  };
  const use = async (call: (topic: Topic) => Promise<void>): Promise<void> => {
    if (failure && performance.now() < failure.until) throw failure.error;
    connecting ??= driver.connectTopic();
    const used = connecting;
    try {
      await withTimeLimit(CALL_MILLIS, used.then(call));
      failure = undefined;
    } catch (error) {
      if (connecting === used) {
        const count = (failure?.count ?? 0) + 1;
        failure = {
          error: outage(name, error),
          count,
          until: performance.now() + backoffMillis(count, 200, 3 * SECOND),
        };
        void disconnect();
      }
      throw outage(name, error);
    }
  };
  return {
    async publish(body, orderingKey) {
      if (unsent.size >= MAX_UNSENT) throw new UnavailableError(`${name} is ${MAX_UNSENT} events behind`);
      const sending = use((topic) => topic.publish(body, orderingKey));
      unsent.add(sending);
      await sending.finally(() => unsent.delete(sending));
    },
    check: () => use((topic) => topic.check()),
    async close() {
      await withTimeLimit(FLUSH_MILLIS, Promise.allSettled(unsent)).catch(() => {});
      failure = { error: new Error('the topic is closed'), count: 0, until: Number.POSITIVE_INFINITY };
      await disconnect();
    },
  };
}

export function brokerSubscription(name: string, driver: BrokerDriver): Subscription {
  const closing = new AbortController();
  const { signal } = closing;
  let problem: Error | undefined = new UnavailableError(`${name} is not connected yet`);
  let loop = Promise.resolve();
  const keepConsuming = async (receive: Receiver): Promise<void> => {
    for (let failures = 0; !signal.aborted; await sleep(backoffMillis(++failures, 200, 5 * SECOND), signal)) {
      const onUp = (): void => {
        [problem, failures] = [undefined, 0];
      };
      problem = outage(
        name,
        await withDeadline(MAX_TIMER_MILLIS, signal, (own) => driver.consume(receive, onUp, own)).then(
          () => 'the connection ended',
          (error) => error,
        ),
      );
    }
  };
  return {
    isShared: true,
    listen(receive) {
      loop = keepConsuming(receive);
    },
    async check() {
      if (problem) throw problem;
    },
    async close() {
      closing.abort();
      await withTimeLimit(2 * FLUSH_MILLIS, loop).catch(() => {});
    },
  };
}

/** Whether the receiver took a message. */
export function offer(receive: Receiver, body: Uint8Array): boolean {
  try {
    receive(body);
    return true;
  } catch {
    return false;
  }
}

/** Settles when `signal` is aborted, or fails when what `watch` sets up says so. */
export function untilEnded(
  signal: AbortSignal,
  watch: (fail: (error: unknown) => void) => void,
): Promise<void> {
  return new Promise((resolve, reject) => {
    if (signal.aborted) resolve();
    signal.addEventListener('abort', () => resolve());
    watch(reject);
  });
}
