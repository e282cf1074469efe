import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { HOTEDGE } from '../examples/processes.js';
import type { Row } from './harness.js';
import { goProgram, measureInTurns, mebibytes, seconds } from './harness.js';
import { cachedFolder } from './inputs.js';

export async function run(): Promise<Row[]> {
  const dumpOf = async (count: number): Promise<string> =>
    join(
      await cachedFolder(`dump-${count}`, (folder) =>
        spawnSync(goProgram('test/go/faults'), ['-dir', folder, '-goroutines', String(count), 'stall'], {
          env: { GOTRACEBACK: 'system' },
          stdio: 'ignore',
        }),
      ),
      'debug2',
    );
  const [small, large] = [await dumpOf(10_000), await dumpOf(100_000)];
  const ours = (dump: string): string[] => [...HOTEDGE, 'goroutines', dump, '--json'];
  const [tenth, whole, peer] = measureInTurns(
    [ours(small), ours(large), [goProgram('bench/peer'), 'stacks', large]],
    7,
  ).map(({ wall }) => wall);
  return [
    {
      measure: `100,000 goroutines (${mebibytes(statSync(large).size)}), read and grouped: time against gostackparse's parse`,
      ours: seconds(whole),
      peer: seconds(peer),
      ratio: whole / peer,
    },
    {
      measure: '  against 10,000',
      ours: seconds(whole),
      peer: seconds(tenth),
      ratio: whole / tenth,
      target: { atMost: 10 },
    },
  ];
}
