// Alloy's push and Grafana's flame graph, in Connect's binary form as those programs send them.
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { BinaryReader, BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { type Dispatcher, Pool, request } from 'undici';
import { mapConcurrently } from '../../src/system/pacing.js';
import { CPU, totalOf, type Uploads } from './uploads.js';

const CONNECTIONS = 20;
const MAX_REFUSALS = 600;
const COMPACTION_MAY_MOVE = 0.005;
const POST = { method: 'POST', headers: { 'content-type': 'application/proto' } } as const;

/** The labels of the upload with this number. */
export type Labelling = (at: number) => Record<string, string>;

/** Fields are numbered from 1, and an array is a repeated field. */
function message(...fields: (string | number | Uint8Array | Uint8Array[])[]): Uint8Array {
  const writer = new BinaryWriter();
  fields.forEach((field, at) => {
    for (const value of [field].flat()) {
      if (typeof value === 'number') writer.tag(at + 1, WireType.Varint).int64(value);
      else
        writer
          .tag(at + 1, WireType.LengthDelimited)
          .bytes(typeof value === 'string' ? Buffer.from(value) : value);
    }
  });
  return writer.finish();
}

/** A reader at the value of a message's field. */
function seek(bytes: Uint8Array, wanted: number): BinaryReader {
  for (const reader = new BinaryReader(bytes); reader.pos < reader.len; ) {
    const [field, wireType] = reader.tag();
    if (field === wanted) return reader;
    reader.skip(wireType);
  }
  throw new Error('the flame graph is empty');
}

async function answerOf({ statusCode, body }: Dispatcher.ResponseData): Promise<Uint8Array> {
  if (statusCode !== 200) throw new Error(`the server answered ${statusCode}: ${await body.text()}`);
  return body.bytes();
}

/** Pushes each upload in a request of its own, as fast as the server takes them. */
export async function pushAll(url: string, uploads: Uploads, labelsOf: Labelling): Promise<void> {
  const pool = new Pool(url, { connections: CONNECTIONS });
  const fixed = { __name__: uploads.profileType.split(':')[0], __delta__: 'false' };
  await mapConcurrently([...uploads.paths.entries()], CONNECTIONS, async ([at, path]) => {
    const labels = Object.entries({ ...fixed, ...labelsOf(at) }).map((pair) => message(...pair));
    const body = message(message(labels, message(readFileSync(path), crypto.randomUUID())));
    for (let refusals = 0; ; refusals++) {
      const reply = await pool.request({ ...POST, path: '/push.v1.PusherService/Push', body });
      if (reply.statusCode !== 429 || refusals === MAX_REFUSALS) return answerOf(reply);
      await reply.body.dump();
      await setTimeout(100);
    }
  });
  await pool.close();
}

export interface Drawn {
  readonly seconds: number;
  readonly total: number;
}

/** The flame graph of all the uploads. */
export async function timeFlameGraph(url: string, { profileType, from, to }: Uploads): Promise<Drawn> {
  const query = { ...POST, body: message(profileType, '{}', from, to) };
  const askedAt = performance.now();
  const answer = await answerOf(
    await request(`${url}/querier.v1.QuerierService/SelectMergeStacktraces`, query),
  );
  const seconds = (performance.now() - askedAt) / 1000;
  return { seconds, total: Number(seek(seek(answer, 1).bytes(), 3).int64()) };
}

/** Throws unless the plain sum is exactly that of the uploads, and the flame graph had all of the fleet's cost. */
export async function checkTotals(url: string, uploads: Uploads, drawn: Drawn): Promise<void> {
  const [, sampleType] = uploads.profileType.split(':');
  const kind = uploads.profileType === CPU ? 'cpu' : 'heap';
  const query = `selector={app!="hotedge"}&kind=${kind}&sampleType=${sampleType}&from=${uploads.from}&to=${uploads.to}`;
  const plain = totalOf(await answerOf(await request(`${url}/api/v1/merge?${query}`)), uploads.profileType);
  if (plain !== uploads.total)
    throw new Error(`the merge's total is ${plain}, and the uploads' is ${uploads.total}`);
  const { total } = (await (await request(`${url}/api/v1/top?${query}`)).body.json()) as { total: number };
  if (!(Math.abs(drawn.total / total - 1) < COMPACTION_MAY_MOVE))
    throw new Error(`the flame graph's total is ${drawn.total}, and the fleet's is ${total}`);
}
