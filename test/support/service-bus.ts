// A stand-in for Azure Service Bus: AMQP 1.0, with its token exchange and peek-lock delivery.

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import rhea from 'rhea';
import { afterAll } from 'vitest';
import { newName } from './backends.js';

const servers = [];
afterAll(() => {
  for (const server of servers) server.close();
});

export async function startServiceBus() {
  const container = rhea.create_container({ autoaccept: true });
  container.sasl_server_mechanisms.enable_anonymous();
  container.sasl_server_mechanisms.enable_plain(() => true);
  const [queues, readers, locked] = [new Map(), new Set(), new Map()];
  const queueOf = (address) => {
    const topic = address.split('/')[0];
    return queues.get(topic) ?? queues.set(topic, []).get(topic);
  };
  const deliver = () => {
    for (const reader of readers) {
      const queue = queueOf(reader.source.address);
      while (
        queue.length > 0 &&
        reader.is_open() &&
        reader.credit > [...locked.keys()].filter((one) => one.link === reader && !one.sent).length &&
        reader.sendable()
      ) {
        const message = queue.shift();
        const message_annotations = {
          ...message.message_annotations,
          'x-opt-locked-until': new Date(Date.now() + 60_000),
        };
        locked.set(reader.send({ ...message, message_annotations }, randomBytes(16)), message);
      }
    }
  };
  const settle =
    (isTaken) =>
    ({ delivery }) => {
      if (!locked.has(delivery)) return;
      if (!isTaken) queueOf(delivery.link.source.address).unshift(locked.get(delivery));
      locked.delete(delivery);
      delivery.update(true, delivery.remote_state.described());
      deliver();
    };
  const drop = (isGone) => {
    for (const reader of readers) if (isGone(reader)) readers.delete(reader);
    for (const [delivery, message] of locked)
      if (isGone(delivery.link) && locked.delete(delivery))
        queueOf(delivery.link.source.address).unshift(message);
    deliver();
  };
  container.on('receiver_open', ({ receiver }) => {
    receiver.local.attach.max_message_size = 1 << 20;
    receiver.set_target(receiver.remote.attach.target);
  });
  container.on('sender_open', ({ sender }) => {
    sender.set_source(sender.remote.attach.source);
    if (sender.source.address !== '$cbs') readers.add(sender);
  });
  container.on('message', ({ receiver, message, connection }) => {
    if (receiver.target.address !== '$cbs') return deliver(queueOf(receiver.target.address).push(message));
    const replies = connection.find_sender((sender) => sender.source.address === '$cbs');
    return replies.send({
      correlation_id: message.message_id,
      application_properties: { 'status-code': 202 },
    });
  });
  container.on('sendable', deliver).on('sender_draining', ({ sender }) => sender.set_drained(true));
  container.on('accepted', settle(true)).on('released', settle(false));
  container.on('sender_close', ({ sender }) => drop((link) => link === sender));
  container.on('disconnected', ({ connection }) => drop((link) => link.connection === connection));
  container.on('error', () => {});
  const server = container.listen({ host: '127.0.0.1', port: 0 });
  servers.push(server);
  await once(server, 'listening');
  return { port: server.address().port };
}

export async function serviceBusUrls(port) {
  process.env.SERVICEBUS_CONNECTION_STRING = `Endpoint=sb://127.0.0.1:${port};SharedAccessKeyName=test;SharedAccessKey=test;UseDevelopmentEmulator=true`;
  const writer = `azuresb://${newName()}`;
  return { writer, reader: `${writer}?subscription=worker` };
}
