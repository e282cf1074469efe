import type { FastifyReply, FastifyRequest } from 'fastify';
import { formatBytes, MiB } from '../text/bytes.js';
import { LimitError } from '../text/errors.js';
import { HttpError, tooBusy } from './http-error.js';

/** The bodies held at one time, by all requests together. */
const MAX_HELD_BYTES = 128 * MiB;

export type BodyReader = (request: FastifyRequest, reply: FastifyReply) => Promise<Buffer>;

/** Reads request bodies of up to `maxBytes` each, and pushes back when too many are held at once. */
export function createBodyReader(maxBytes: number): BodyReader {
  const budget = Math.max(MAX_HELD_BYTES, 2 * maxBytes);
  let held = 0;
  const tooLarge = (): LimitError =>
    new LimitError(
      `the body is larger than the limit of ${formatBytes(maxBytes)}; compress it, or raise the server's --max-upload-size`,
    );

  return ({ raw, headers }, reply) =>
    new Promise((resolve, reject) => {
      if (Number(headers['content-length']) > maxBytes) throw tooLarge();
      const cutOff = (): HttpError =>
        new HttpError(400, 'the connection closed before the whole body had come');
      if (raw.destroyed) throw cutOff();
      const chunks: Buffer[] = [];
      let size = 0;
      const keep = (chunk: Buffer): void => {
        size += chunk.length;
        held += chunk.length;
        chunks.push(chunk);
        if (size > maxBytes) fail(tooLarge());
        else if (held > budget) fail(tooBusy('the server is holding too many uploads'));
      };
      const release = (): void => {
        raw.off('data', keep);
        held -= size;
        size = 0;
        chunks.length = 0;
      };
      const fail = (error: Error): void => {
        release();
        reject(error);
      };
      reply.raw.once('close', () => fail(cutOff()));
      raw.on('data', keep).once('end', () => resolve(Buffer.concat(chunks.splice(0))));
      raw.once('error', () => fail(cutOff()));
    });
}
