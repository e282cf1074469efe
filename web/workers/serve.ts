import { messageOf } from '../../src/text/errors.js';

/** Answers the calls of `workerCaller`. */
export function serve(methods: Record<string, (input: never) => unknown>): void {
  self.onmessage = async ({ data: { id, name, input } }: MessageEvent): Promise<void> => {
    try {
      self.postMessage({ id, output: await methods[name](input as never) });
    } catch (error) {
      self.postMessage({ id, error: messageOf(error) });
    }
  };
}
