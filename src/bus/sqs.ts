import { SQS } from '@aws-sdk/client-sqs';
import { isSwitchedOn } from '../system/driver-url.js';
import { awsSettings } from '../system/net/aws.js';
import { parseDuration, SECOND } from '../text/duration.js';
import { answersAtAll, bodyOfSqs, fifoFields } from './aws-messages.js';
import type { BrokerDriver } from './broker.js';
import { offer } from './broker.js';

const MAX_WAIT_SECONDS = 20;

export function sqsDriver(url: URL): BrokerDriver {
  const QueueUrl = `https://${url.host}${url.pathname}`;
  const open = (): SQS =>
    new SQS({ ...awsSettings(url, /^sqs\.([\w-]+)\./.exec(url.host)?.[1]), useQueueUrlAsEndpoint: false });
  const waitSeconds = Math.min(
    MAX_WAIT_SECONDS,
    Math.ceil(parseDuration(url.searchParams.get('waittime') ?? '0') / SECOND) || MAX_WAIT_SECONDS,
  );
  return {
    async connectTopic() {
      const sqs = open();
      return {
        publish: async (body, key) =>
          void (await sqs.sendMessage({
            QueueUrl,
            MessageBody: Buffer.from(body).toString(),
            ...fifoFields(QueueUrl, key),
          })),
        check: () => answersAtAll(sqs.getQueueAttributes({ QueueUrl, AttributeNames: ['QueueArn'] })),
        close: async () => sqs.destroy(),
      };
    },
    async consume(receive, onUp, abortSignal) {
      const sqs = open();
      try {
        // The first request does not wait, so that health need not.
        for (let wait = 0; !abortSignal.aborted; wait = waitSeconds) {
          const { Messages = [] } = await sqs.receiveMessage(
            { QueueUrl, MaxNumberOfMessages: 10, WaitTimeSeconds: wait, MessageAttributeNames: ['All'] },
            { abortSignal },
          );
          onUp();
          const taken = Messages.filter(({ Body = '', MessageAttributes }) =>
            offer(receive, bodyOfSqs(Body, MessageAttributes, isSwitchedOn(url, 'raw'))),
          );
          // The others come again when their visibility timeout ends.
          if (taken.length > 0)
            await sqs.deleteMessageBatch({
              QueueUrl,
              Entries: taken.map(({ ReceiptHandle }, at) => ({ Id: String(at), ReceiptHandle })),
            });
        }
      } finally {
        sqs.destroy();
      }
    },
  };
}
