// Calls between two long-lived threads, in both directions over one port. For stateless work, see threads.ts.
import type { MessagePort, Worker } from 'node:worker_threads';
import { codeOf, messageOf } from '../text/errors.js';
import { freeBuffers } from './garbage.js';

/** Each method takes one piece of plain data, and, if its caller gave a signal, one that is aborted with it. */
export type Methods = Record<string, (input: never, signal?: AbortSignal) => unknown>;

export type Call<Theirs extends Methods> = <Name extends keyof Theirs & string>(
  name: Name,
  input: Parameters<Theirs[Name]>[0],
  signal?: AbortSignal,
) => Promise<Awaited<ReturnType<Theirs[Name]>>>;

type ErrorClass = new (message: string) => Error;

type Message = { readonly id: number } & (
  | { readonly type: 'call'; readonly name: string; readonly input: unknown; readonly canAbort: boolean }
  | { readonly type: 'abort' }
  | { readonly type: 'output'; readonly output: unknown }
  | { readonly type: 'error'; readonly message: string; readonly code?: string; readonly classIndex: number }
);

/**
 * Serves `ours` on a port, and returns a way to call the other side. An error keeps the first of
 * `errorClasses` that it belongs to. Bytes are copied: once a thread has moved any buffer, V8 checks for that at each
 * use of every typed array.
 */
export function connect<Theirs extends Methods>(
  port: MessagePort | Worker,
  ours: Methods,
  errorClasses: readonly ErrorClass[],
): Call<Theirs> {
  const waiting = new Map<number, { resolve(output: never): void; reject(error: unknown): void }>();
  const running = new Map<number, AbortController>();
  let lastId = 0;
  let ended: Error | undefined;

  const serve = async ({ id, name, input, canAbort }: Message & { type: 'call' }): Promise<void> => {
    freeBuffers();
    const controller = canAbort ? new AbortController() : undefined;
    if (controller) running.set(id, controller);
    try {
      port.postMessage({ type: 'output', id, output: await ours[name](input as never, controller?.signal) });
    } catch (error) {
      const classIndex = errorClasses.findIndex((errorClass) => error instanceof errorClass);
      port.postMessage({ type: 'error', id, message: messageOf(error), code: codeOf(error), classIndex });
    } finally {
      running.delete(id);
    }
  };
  port.on('message', (message: Message) => {
    const { id } = message;
    if (message.type === 'call') void serve(message);
    else if (message.type === 'abort') running.get(id)?.abort();
    else if (message.type === 'output') waiting.get(id)?.resolve(message.output as never);
    else {
      const error = new (errorClasses[message.classIndex] ?? Error)(message.message);
      waiting.get(id)?.reject(Object.assign(error, { code: message.code }));
    }
  });
  const end = (cause: unknown): void => {
    ended ??= new Error(`a thread has ended (${messageOf(cause)})`);
    for (const { reject } of waiting.values()) reject(ended);
  };
  port
    .on('error', end)
    .on('exit', end)
    .on('close', () => end('its port closed'));

  return async (name, input, signal) => {
    signal?.throwIfAborted();
    if (ended) throw ended;
    const id = ++lastId;
    // The call lasts until the other thread has stopped its work, so that whoever limits calls limits that work.
    const abort = (): void => port.postMessage({ type: 'abort', id });
    signal?.addEventListener('abort', abort);
    try {
      return await new Promise<never>((resolve, reject) => {
        waiting.set(id, { resolve, reject });
        port.postMessage({ type: 'call', id, name, input, canAbort: signal !== undefined });
      });
    } catch (error) {
      throw signal?.aborted ? signal.reason : error;
    } finally {
      waiting.delete(id);
      signal?.removeEventListener('abort', abort);
    }
  };
}

/** Sending a view would copy all of its buffer. */
export const forSending = (bytes: Uint8Array): Uint8Array =>
  2 * bytes.length < bytes.buffer.byteLength ? new Uint8Array(bytes) : bytes;
