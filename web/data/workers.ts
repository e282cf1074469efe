import type { FileMethods } from '../workers/files.js';
import type { LayoutMethods } from '../workers/layout.js';
import { config } from './config.js';

type Methods = Record<string, (input: never) => unknown>;
type Caller<Theirs extends Methods> = <Name extends keyof Theirs>(
  name: Name,
  input: Parameters<Theirs[Name]>[0],
) => Promise<Awaited<ReturnType<Theirs[Name]>>>;

/** The worker starts on the first call. A self-contained file carries its code. */
function workerCaller<Theirs extends Methods>(script: string): Caller<Theirs> & { start(): Worker } {
  const waiting = new Map<number, { resolve(output: never): void; reject(error: Error): void }>();
  let worker: Worker | undefined;
  let lastId = 0;
  const start = (): Worker => {
    if (worker) return worker;
    worker = new Worker(
      config.workerCode
        ? URL.createObjectURL(new Blob([config.workerCode], { type: 'text/javascript' }))
        : `assets/${script}.js`,
    );
    worker.onmessage = ({ data: { id, output, error } }) => {
      if (error === undefined) waiting.get(id)?.resolve(output as never);
      else waiting.get(id)?.reject(new Error(error));
      waiting.delete(id);
    };
    worker.onerror = () => {
      worker = undefined;
      for (const { reject } of waiting.values())
        reject(new Error('Part of the page could not be loaded. Check that hotedge is still running.'));
    };
    return worker;
  };
  const call: Caller<Theirs> = (name, input) =>
    new Promise<never>((resolve, reject) => {
      waiting.set(++lastId, { resolve, reject });
      start().postMessage({ id: lastId, name, input });
    });
  return Object.assign(call, { start });
}

export const askFiles = workerCaller<FileMethods>('files');
export const askLayout = workerCaller<LayoutMethods>('layout');
