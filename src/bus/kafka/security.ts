// TLS and SASL. The variables are Kafka's own client properties, in the form that container images give them.

import type { KafkaConfig, SASLOptions } from 'kafkajs';
import { requiredVariable } from '../../system/driver-url.js';
import { readClientTls, readToken } from '../../system/net/credentials.js';
import { codeOf, InputError, messageOf } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';

const PROTOCOLS = ['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'];
const MECHANISMS = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512'];
const SCHEME = /^(\w+):\/\//;

const setting = (name: string): string | undefined => process.env[`KAFKA_${name}`] || undefined;

function oneOf(choices: readonly string[], name: string, text: string): string {
  const choice = text.trim().toUpperCase();
  if (choices.includes(choice)) return choice;
  throw new InputError(`${name} is "${excerpt(text)}"; use one of ${choices.join(', ')}`);
}

function readSasl(): SASLOptions {
  const [username, file] = [setting('SASL_USERNAME'), setting('SASL_PASSWORD_FILE')];
  const password = file ? readToken(file) : setting('SASL_PASSWORD');
  if (!username || !password)
    throw new InputError(
      'SASL needs KAFKA_SASL_USERNAME, and KAFKA_SASL_PASSWORD or KAFKA_SASL_PASSWORD_FILE',
    );
  const mechanism = oneOf(MECHANISMS, 'KAFKA_SASL_MECHANISM', setting('SASL_MECHANISM') ?? 'PLAIN');
  return { mechanism: mechanism.toLowerCase() as 'plain', username, password };
}

/** It reads the files anew on each call, since passwords and certificates rotate. */
export function readConnection(): Pick<KafkaConfig, 'brokers' | 'ssl' | 'sasl'> {
  const listed = requiredVariable('KAFKA_BROKERS', 'localhost:9092')
    .split(',')
    .map((broker) => broker.trim())
    .filter(Boolean);
  const files = {
    ca: setting('SSL_CA_LOCATION'),
    cert: setting('SSL_CERTIFICATE_LOCATION'),
    key: setting('SSL_KEY_LOCATION'),
  };
  // A password goes out unencrypted only if the protocol says so.
  const implied = setting('SASL_USERNAME') ? 'SASL_SSL' : files.ca || files.cert ? 'SSL' : 'PLAINTEXT';
  const protocol = oneOf(
    PROTOCOLS,
    "Kafka's security protocol",
    setting('SECURITY_PROTOCOL') ?? SCHEME.exec(listed[0])?.[1] ?? implied,
  );
  return {
    brokers: listed.map((broker) => broker.replace(SCHEME, '')),
    ssl:
      protocol.endsWith('SSL') &&
      (readClientTls({ ...files, passphrase: setting('SSL_KEY_PASSWORD') }) ?? true),
    sasl: protocol.startsWith('SASL') ? readSasl() : undefined,
  };
}

const REMEDIES: [RegExp, string][] = [
  [
    /SELF_SIGNED|UNABLE_TO_(GET|VERIFY)/,
    'its certificate is not trusted; name its authority in KAFKA_SSL_CA_LOCATION',
  ],
  [/ALTNAME_INVALID/, 'its certificate is for another host; use that name in KAFKA_BROKERS'],
  [
    /ALERT_.*(CERTIFICATE|UNKNOWN_CA)/,
    'it wants a client certificate that it trusts; check KAFKA_SSL_CERTIFICATE_LOCATION',
  ],
  [
    /mechanism is not supported|not support the requested SASL/,
    'it does not take this mechanism; check KAFKA_SASL_MECHANISM',
  ],
  [/current SASL state/, 'this port does not take SASL; check KAFKA_SECURITY_PROTOCOL'],
  [
    /authentication failed/i,
    'it refused the sign-in; check KAFKA_SASL_USERNAME, KAFKA_SASL_PASSWORD and KAFKA_SASL_MECHANISM',
  ],
  [
    /Not authorized/i,
    'its ACLs refuse this user; allow Write on the topic, and for a worker Read on the topic and the group',
  ],
  [
    /Closed connection|before secure TLS|WRONG_VERSION/,
    "it closed the connection; if that lasts, check that KAFKA_SECURITY_PROTOCOL is the port's",
  ],
];

/** A broker says little of why it turns a client away, and kafkajs wraps that in errors about its retries. */
export function explainKafkaError(error: unknown): unknown {
  const remedy = REMEDIES.find(([pattern]) => pattern.test(`${codeOf(error)} ${messageOf(error)}`))?.[1];
  return remedy ? new Error(remedy) : error;
}
