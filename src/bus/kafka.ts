import kafkajs from 'kafkajs';
import { requiredVariable } from '../system/driver-url.js';
import { SECOND } from '../text/duration.js';
import type { BrokerDriver } from './broker.js';
import { untilEnded } from './broker.js';

/** For a topic, the URL's host is its name. For a subscription, it is the consumer group. */
export function kafkaDriver(url: URL): BrokerDriver {
  const name = url.host + url.pathname.replace(/\/$/, '');
  const brokers = requiredVariable('KAFKA_BROKERS', 'localhost:9092')
    .split(',')
    .map((broker) => broker.trim());
  const kafka = new kafkajs.Kafka({
    clientId: 'hotedge',
    brokers,
    logLevel: kafkajs.logLevel.NOTHING,
    connectionTimeout: 5 * SECOND,
    retry: { retries: 2 },
  });
  return {
    async connectTopic() {
      const [producer, admin] = [
        kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner }),
        kafka.admin(),
      ];
      await producer.connect();
      // Requests that overlap could overtake each other, so messages gather while one is under way.
      let gathering: { messages: kafkajs.Message[]; sent: Promise<unknown> } | undefined;
      let last: Promise<unknown> = Promise.resolve();
      return {
        async publish(body, key) {
          if (!gathering) {
            const messages: kafkajs.Message[] = [];
            const sent = last.then(() => {
              gathering = undefined;
              return producer.send({ topic: name, messages });
            });
            [gathering, last] = [{ messages, sent }, sent.catch(() => {})];
          }
          gathering.messages.push({ key, value: Buffer.from(body) });
          await gathering.sent;
        },
        check: async () => void (await admin.connect().then(admin.describeCluster)),
        close: async () => void (await Promise.all([producer.disconnect(), admin.disconnect()])),
      };
    },
    async consume(receive, onUp, signal) {
      const consumer = kafka.consumer({
        groupId: name,
        maxWaitTimeInMs: SECOND,
        sessionTimeout: 10 * SECOND,
        retry: { retries: 2, restartOnFailure: async () => false },
      });
      const ended = untilEnded(signal, (fail) =>
        consumer.on(consumer.events.CRASH, ({ payload }) => fail(payload.error)),
      );
      ended.catch(() => {});
      consumer.on(consumer.events.FETCH, onUp);
      try {
        await consumer.connect();
        await consumer.subscribe({
          topics: url.searchParams.getAll('topic'),
          fromBeginning: url.searchParams.get('offset') !== 'newest',
        });
        await consumer.run({
          eachMessage: async ({ message }) => receive(message.value ?? new Uint8Array()),
        });
        await ended;
      } finally {
        await consumer.disconnect();
      }
    },
  };
}
