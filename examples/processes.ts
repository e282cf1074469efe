// Starting the example service and hotedge, for the demo, the benchmarks and the tests.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';

export const SHOP_FOLDER = fileURLToPath(new URL('shop', import.meta.url));
export const HOTEDGE = [process.execPath, fileURLToPath(new URL('../dist/cli/bin.js', import.meta.url))];

export interface Running {
  readonly child: ChildProcess;
  readonly url: string;
  stop(): Promise<void>;
}

/** Starts a program, and waits for the JSON line in which it says where it listens. */
export async function startProgram(
  command: readonly string[],
  stream: 'stdout' | 'stderr',
): Promise<Running & Record<string, unknown>> {
  const child = spawn(command[0], command.slice(1));
  const kill = (): boolean => child.kill();
  process.once('exit', kill);
  const closed = once(child, 'close').finally(() => process.off('exit', kill));
  child.stdout.resume();
  child.stderr.resume();
  let lastLine = '';
  const announced = await new Promise<{ url: string }>((resolve, reject) => {
    createInterface({ input: child[stream] as Readable }).on('line', (line) => {
      lastLine = line;
      if (line.startsWith('{') && line.includes('"url"')) resolve(JSON.parse(line));
    });
    closed.then(() => reject(new Error(`${command.join(' ')} ended: ${lastLine}`)), reject);
  });
  const stop = async (): Promise<void> => {
    kill();
    await closed;
  };
  return { ...announced, child, stop };
}

/** Runs a built shop on free ports, sending itself `load` requests a second. */
export async function runShop(program: string, load: number): Promise<Running & { readonly pprof: string }> {
  const shop = await startProgram(
    [program, '-addr', '127.0.0.1:0', '-pprof', '127.0.0.1:0', '-load', String(load)],
    'stdout',
  );
  return { ...shop, pprof: String(shop.pprof) };
}

/** Runs `hotedge up` on a free port. */
export function runUp(args: readonly string[], hotedge: readonly string[] = HOTEDGE): Promise<Running> {
  return startProgram([...hotedge, 'up', '--port', '0', ...args], 'stderr');
}
