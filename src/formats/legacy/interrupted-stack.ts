import type { LocationIndex } from '../../profile/model.js';
import { callAddress, type StackCollector } from '../stack-collector.js';

/** Locates a stack that a signal handler took. Its first address is the running instruction, and the rest are returns. */
export function locateInterrupted(collector: StackCollector, addresses: readonly bigint[]): LocationIndex[] {
  const stack = addresses.map((address, depth) =>
    collector.location({ address: depth === 0 ? address : callAddress(address) }),
  );
  // The handler may report the leaf twice: from the signal's context, and again by unwinding.
  if (addresses.length > 1 && addresses[0] === addresses[1]) stack.splice(1, 1);
  return stack;
}
