import { checkParameters, findDriver } from '../system/driver-url.js';
import type { Subscription, Topic } from './bus.js';
import { openMemorySubscription, openMemoryTopic } from './memory.js';

export const LOCAL_BUS_URL = 'mem://profile';

interface Driver {
  topic(url: URL): Promise<Topic>;
  subscription(url: URL): Promise<Subscription>;
}

function memoryTopicName(url: URL): string {
  checkParameters(url, ['ackdeadline']);
  return url.host + url.pathname;
}

const DRIVERS: Record<string, Driver> = {
  mem: {
    topic: async (url) => openMemoryTopic(memoryTopicName(url)),
    subscription: async (url) => openMemorySubscription(memoryTopicName(url)),
  },
};

/** Opens a topic by its gocloud.dev URL. */
export async function openTopic(text: string): Promise<Topic> {
  const [driver, url] = findDriver(text, DRIVERS, LOCAL_BUS_URL);
  return driver.topic(url);
}

export async function openSubscription(text: string): Promise<Subscription> {
  const [driver, url] = findDriver(text, DRIVERS, LOCAL_BUS_URL);
  return driver.subscription(url);
}
