// What makes a trimmed graph worth looking at: which nodes to prefer, and which edges only clutter it.
import { type Call, groupCalls } from './calls.js';
import type { Costs } from './costs.js';
import type { FrameId } from './frames.js';

/** How evenly cost spreads over some calls and a node's own share, in bits. An entry point or a leaf counts as 1. */
function spread(calls: readonly Call[] | undefined, own: number): number {
  if (!calls) return 1;
  const parts = [...calls.map(({ weight }) => Math.abs(Number(weight))), Math.max(0, own)].filter(
    (part) => part > 0,
  );
  const total = parts.reduce((sum, part) => sum + part, 0);
  return parts.reduce((bits, part) => bits - (part / total) * Math.log2(part / total), 0);
}

/** Scores a node by its own cost, and by the cost that splits or joins at it. A mere link in a chain scores little. */
export function interestScores({ flat, cum }: Costs, calls: readonly Call[]): (frame: FrameId) => bigint {
  const [incoming, outgoing] = [groupCalls(calls, 'callee'), groupCalls(calls, 'caller')];
  return (frame) => {
    const bits = spread(incoming.get(frame), 0) + spread(outgoing.get(frame), flat.roughly(frame));
    return BigInt(Math.trunc(bits * cum.roughly(frame))) + flat.get(frame);
  };
}

/** Removes a node's lightest residual edges where another path already leads from the caller to it. */
export function withoutRedundantCalls(nodes: readonly FrameId[], heaviestFirst: readonly Call[]): Call[] {
  const incoming = groupCalls(heaviestFirst, 'callee');
  const removed = new Set<Call>();
  const hasOtherPath = (direct: Call): boolean => {
    const reached = new Set([direct.callee]);
    for (const frame of reached) {
      for (const call of incoming.get(frame) ?? [])
        if (call !== direct && !removed.has(call)) reached.add(call.caller);
      if (reached.has(direct.caller)) return true;
    }
    return false;
  };
  for (const node of nodes.toReversed()) {
    for (const call of incoming.get(node)?.toReversed() ?? []) {
      if (!call.residual) break;
      if (hasOtherPath(call)) removed.add(call);
    }
  }
  return heaviestFirst.filter((call) => !removed.has(call));
}
