import { offer } from './broker.js';
import type { Receiver, Subscription, Topic } from './bus.js';

const receiversByTopic = new Map<string, Receiver[]>();

/** A topic within this process. A message that finds no listener is dropped. */
export function openMemoryTopic(name: string): Topic {
  let sent = 0;
  return {
    async publish(body) {
      const receivers = receiversByTopic.get(name) ?? [];
      if (receivers.length > 0) offer(receivers[sent++ % receivers.length], body);
    },
    async check() {},
    async close() {},
  };
}

export function openMemorySubscription(name: string): Subscription {
  let ours: Receiver | undefined;
  const others = (): Receiver[] => (receiversByTopic.get(name) ?? []).filter((receiver) => receiver !== ours);
  return {
    isShared: false,
    listen(receive) {
      receiversByTopic.set(name, [...others(), receive]);
      ours = receive;
    },
    async check() {},
    async close() {
      receiversByTopic.set(name, others());
    },
  };
}
