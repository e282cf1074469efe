// What all brokers need around their clients: connecting on use, reconnecting, and saying what is wrong.

import { hash } from 'node:crypto';
import type { Log } from '../system/log.js';
import { explainNetworkError } from '../system/net/http.js';
import { backoffMillis, sleep, withTimeLimit } from '../system/pacing.js';
import { RecentCache } from '../system/recent.js';
import { formatDuration, SECOND } from '../text/duration.js';
import { messageOf, UnavailableError } from '../text/errors.js';
import type { Receiver, Subscription, Topic } from './bus.js';

const CALL_MILLIS = 15 * SECOND;
/** Past this, events are dropped. They are only doorbells, and the workers' sweep finds their uploads. */
const MAX_UNSENT = 5000;
const FLUSH_MILLIS = 3 * SECOND;
/** Longer than any driver's long poll, and than the minute for which a Kafka group may wait for a member. */
const SILENCE_MILLIS = 90 * SECOND;
const MAX_DELIVERIES = 5;

export interface BrokerDriver {
  /** It may throw while the broker is away, and is then called again. */
  connectTopic(): Promise<Topic>;
  /**
   * Delivers messages until `signal` is aborted or the connection fails. It calls `onUp` once it is subscribed,
   * and again each time that the broker answers.
   */
  consume(receive: Receiver, onUp: () => void, signal: AbortSignal): Promise<void>;
  /** Rewords an error of the vendor's client. */
  explain?(error: unknown): unknown;
}

const outage = (name: string, driver: BrokerDriver, error: unknown): Error =>
  new UnavailableError(`${name} cannot be used: ${explainNetworkError(driver.explain?.(error) ?? error)}`);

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
          error: outage(name, driver, error),
          count,
          until: performance.now() + backoffMillis(count, 200, 3 * SECOND),
        };
        void disconnect();
      }
      throw outage(name, driver, error);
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

/** Consumes until the connection fails or falls silent, and returns why it ended. */
function consumeOnce(
  driver: BrokerDriver,
  receive: Receiver,
  onUp: () => void,
  closing: AbortSignal,
): Promise<unknown> {
  const ending = new AbortController();
  const end = (): void => ending.abort();
  closing.addEventListener('abort', end);
  let silence: NodeJS.Timeout;
  return new Promise((resolve) => {
    const expectAnswer = (): void => {
      clearTimeout(silence);
      silence = setTimeout(
        resolve,
        SILENCE_MILLIS,
        `it said nothing for ${formatDuration(SILENCE_MILLIS)}`,
      ).unref();
    };
    const onAnswer = (): void => {
      if (ending.signal.aborted) return;
      expectAnswer();
      onUp();
    };
    expectAnswer();
    driver.consume(receive, onAnswer, ending.signal).then(() => resolve('the connection ended'), resolve);
  }).finally(() => {
    clearTimeout(silence);
    closing.removeEventListener('abort', end);
    end();
  });
}

/** A message that is refused comes again, and holds up those behind it. So in the end it is let go. */
function withFewDeliveries(receive: Receiver, log?: Log): Receiver {
  const refusals = new RecentCache<string, number>(1000);
  return (body) => {
    try {
      receive(body);
    } catch (error) {
      const key = hash('sha256', body);
      const count = (refusals.get(key) ?? 0) + 1;
      refusals.set(key, count, 1);
      if (count < MAX_DELIVERIES) throw error;
      log?.error({ error: messageOf(error) }, `dropped an event that failed ${MAX_DELIVERIES} times`);
    }
  };
}

/** It reconnects for as long as it is open. Meanwhile `check` fails, and the log has each new cause. */
export function brokerSubscription(name: string, driver: BrokerDriver, log?: Log): Subscription {
  const closing = new AbortController();
  const { signal } = closing;
  let problem: Error | undefined = new UnavailableError(`${name} is not connected yet`);
  let loop = Promise.resolve();
  const keepConsuming = async (receive: Receiver): Promise<void> => {
    for (let failures = 0; !signal.aborted; await sleep(backoffMillis(++failures, 200, 5 * SECOND), signal)) {
      const onUp = (): void => {
        if (failures > 0) log?.info('reading events again');
        [problem, failures] = [undefined, 0];
      };
      const failure = outage(name, driver, await consumeOnce(driver, receive, onUp, signal));
      if (!signal.aborted && failure.message !== problem?.message)
        log?.warn({ error: failure.message }, 'could not read events; uploads are found by the sweep');
      problem = failure;
    }
  };
  return {
    isShared: true,
    listen(receive) {
      loop = keepConsuming(withFewDeliveries(receive, log));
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
