// A fixed amount of work for the nats-server on a port: messages on many subjects, which a stream stores and
// subscribers get. It writes the protocol itself, since a client library would use more CPU than the server.
import { once } from 'node:events';
import { connect } from 'node:net';

const [BATCHES, MESSAGES] = [400, 2000];
const publish = (subject, text) => `PUB ${subject} ${text.length}\r\n${text}\r\n`;
const ask = (subject, text) => publish(`${subject} answers`, text);
const socket = connect(Number(process.argv[2]), '127.0.0.1');

/** Resolves once the server has answered the request with which `text` ends. */
async function send(text) {
  socket.write(text);
  for (let seen = ''; !seen.includes('MSG answers'); )
    seen = seen.slice(-16) + (await once(socket, 'data'))[0].toString('latin1');
}

const stream = { name: 'orders', subjects: ['orders.>'], storage: 'memory', max_msgs: 50_000 };
await send(
  `CONNECT {"verbose":false}\r\nSUB answers 1\r\nSUB orders.1.* 2\r\nSUB *.2.7 3\r\nSUB orders.3.> workers 4\r\n${ask('$JS.API.STREAM.CREATE.orders', JSON.stringify(stream))}`,
);
const messages = Array.from({ length: MESSAGES }, (_, at) =>
  publish(`orders.${at % 20}.${at % 97}`, 'x'.repeat(at % 300)),
);
// The stream acknowledges in order, so each request waits for its whole batch.
const batch = Buffer.from(messages.join('') + ask('orders.0.0', ''));
for (let sent = 0; sent < BATCHES; sent++) await send(batch);
socket.destroy();
