// What SNS and SQS share.
import { randomUUID } from 'node:crypto';

/** Only a FIFO topic or queue keeps an order, and it insists on both. */
export const fifoFields = (
  name: string,
  orderingKey: string,
): { MessageGroupId?: string; MessageDeduplicationId?: string } =>
  name.endsWith('.fifo')
    ? { MessageGroupId: orderingKey.slice(0, 128), MessageDeduplicationId: randomUUID() }
    : {};

/** A role that may only publish is refused a look at the attributes, which still shows that the service is there. */
export async function answersAtAll(asking: Promise<unknown>): Promise<void> {
  await asking.catch((error) =>
    /^(AuthorizationError|AccessDenied)/.test(error.name) ? undefined : Promise.reject(error),
  );
}

/** A message's body, out of any SNS envelope and gocloud.dev's base64. */
export function bodyOfSqs(text: string, attributes: object = {}, isRaw = false): Uint8Array {
  let [body, names] = [text, Object.keys(attributes)];
  if (!isRaw && names.length === 0 && text.includes('"Notification"')) {
    try {
      const { Type, TopicArn, Message, MessageAttributes } = JSON.parse(text);
      if (Type === 'Notification' && TopicArn)
        [body, names] = [String(Message), Object.keys(MessageAttributes ?? {})];
    } catch {
      // It is no envelope.
    }
  }
  return Buffer.from(body, names.includes('base64encoded') ? 'base64' : 'utf8');
}
