import { spawn } from 'node:child_process';

/** Sorts large arrays in bursts of random length, so that it takes both a core and the caches, and not evenly. */
const NOISE = `(async () => {
  for (;;) {
    const until = Date.now() + 3000 * Math.random();
    while (Date.now() < until) Float64Array.from({ length: 1 << 20 }, Math.random).sort();
    await new Promise((wake) => setTimeout(wake, 2000 * Math.random()));
  }
})()`;

/** Runs `work` while another process disturbs the machine. */
export async function besideNeighbour<T>(work: () => Promise<T>): Promise<T> {
  const neighbour = spawn(process.execPath, ['-e', NOISE], { stdio: 'ignore' });
  const kill = (): boolean => neighbour.kill();
  process.once('exit', kill);
  try {
    return await work();
  } finally {
    process.off('exit', kill);
    kill();
  }
}
