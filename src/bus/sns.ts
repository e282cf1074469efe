import { SNS } from '@aws-sdk/client-sns';
import { awsSettings } from '../system/net/aws.js';
import { InputError } from '../text/errors.js';
import { answersAtAll, fifoFields } from './aws-messages.js';
import type { BrokerDriver } from './broker.js';

export function snsDriver(url: URL): BrokerDriver {
  const TopicArn = decodeURIComponent(url.pathname).replace(/^\//, '');
  const region = /^arn:[\w-]+:sns:([\w-]+):/.exec(TopicArn)?.[1];
  if (!region)
    throw new InputError(
      'write the topic with three slashes, as awssns:///arn:aws:sns:us-east-2:123456789012:profile',
    );
  return {
    async connectTopic() {
      const sns = new SNS(awsSettings(url, region));
      return {
        publish: async (body, key) =>
          void (await sns.publish({
            TopicArn,
            Message: Buffer.from(body).toString(),
            ...fifoFields(TopicArn, key),
          })),
        check: () => answersAtAll(sns.getTopicAttributes({ TopicArn })),
        close: async () => sns.destroy(),
      };
    },
    consume: () => Promise.reject(new InputError('SNS cannot be read')),
  };
}
