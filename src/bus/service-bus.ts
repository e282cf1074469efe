import { DefaultAzureCredential } from '@azure/identity';
import { ServiceBusClient } from '@azure/service-bus';
import { SECOND } from '../text/duration.js';
import { InputError } from '../text/errors.js';
import type { BrokerDriver } from './broker.js';
import { offer } from './broker.js';

const OPTIONS = { retryOptions: { maxRetries: 0, timeoutInMs: 10 * SECOND } };

export function serviceBusDriver(url: URL): BrokerDriver {
  const topic = url.host + url.pathname.replace(/\/$/, '');
  const { SERVICEBUS_CONNECTION_STRING: connectionString, AZURE_SERVICEBUS_HOSTNAME: host } = process.env;
  if (!connectionString && !host)
    throw new InputError('set SERVICEBUS_CONNECTION_STRING, or AZURE_SERVICEBUS_HOSTNAME');
  const open = (): ServiceBusClient =>
    connectionString
      ? new ServiceBusClient(connectionString, OPTIONS)
      : new ServiceBusClient(host as string, new DefaultAzureCredential(), OPTIONS);
  return {
    async connectTopic() {
      const client = open();
      const sender = client.createSender(topic);
      return {
        publish: (body, key) =>
          sender.sendMessages({ body: Buffer.from(body), partitionKey: key.slice(0, 128) }),
        // It opens the link, if that is not open.
        check: async () => void (await sender.createMessageBatch()),
        close: () => client.close(),
      };
    },
    async consume(receive, onUp, abortSignal) {
      const client = open();
      try {
        const receiver = client.createReceiver(topic, url.searchParams.get('subscription') as string, {
          skipParsingBodyAsJson: true,
          maxAutoLockRenewalDurationInMs: 0,
        });
        // The first request hardly waits, so that health need not.
        for (let maxWaitTimeInMs = 100; !abortSignal.aborted; maxWaitTimeInMs = 20 * SECOND) {
          const messages = await receiver.receiveMessages(50, { maxWaitTimeInMs, abortSignal });
          onUp();
          await Promise.all(
            messages.map((message) =>
              offer(
                receive,
                Buffer.from(
                  typeof message.body === 'string' || message.body instanceof Uint8Array ? message.body : '',
                ),
              )
                ? receiver.completeMessage(message)
                : receiver.abandonMessage(message),
            ),
          );
        }
      } finally {
        await client.close();
      }
    },
  };
}
