import type { Profile } from '../../profile/model.js';
import { checkDepth } from '../limits.js';
import { hexNumbers } from '../lines.js';
import { StackCollector } from '../stack-collector.js';
import { threadHeader } from './headers.js';
import { locateInterrupted } from './interrupted-stack.js';
import { applyMemoryMap, splitMemoryMap } from './place-locations.js';

export const THREADS_HEADER = /--- (?:threadz \d+|Thread [0-9a-fA-F]+ \(name: .{0,200}\) stack:) ---$/;

/** The threadz text of C++ programs: a heading and a stack for each thread. */
export function parseThreadsText(lines: readonly string[], start: number): Profile {
  const { body, map } = splitMemoryMap(lines);
  const collector = new StackCollector(threadHeader('thread'));
  let previous: bigint[] = [];
  let count = 0;
  let current: bigint[] | undefined;
  const flush = (): void => {
    if (previous.length > 0) collector.addSample(locateInterrupted(collector, previous), [count]);
  };
  const endThread = (): void => {
    // A thread with no addresses says "same as previous thread".
    if (current?.length === 0) count++;
    else if (current) {
      flush();
      [previous, count] = [current, 1];
    }
  };
  for (const line of body.slice(start)) {
    if (line.startsWith('---')) {
      endThread();
      current = line.startsWith('--- Thread ') ? [] : undefined;
    } else for (const address of hexNumbers(line)) checkDepth(current?.push(address) ?? 0);
  }
  endThread();
  flush();
  return applyMemoryMap(collector.build(), map);
}
