import { HOTEDGE } from '../examples/processes.js';
import { measureInTurns, type Row, seconds } from './harness.js';

export async function run(): Promise<Row[]> {
  const [ours, node] = measureInTurns(
    [
      [...HOTEDGE, '--version'],
      [process.execPath, '-e', '0'],
    ],
    21,
  );
  const measure = 'hotedge --version against node -e 0';
  return [
    {
      measure,
      ours: seconds(ours.wall),
      peer: seconds(node.wall),
      ratio: ours.wall / node.wall,
      target: { atMost: 2 },
    },
  ];
}
