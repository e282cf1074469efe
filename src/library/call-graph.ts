import type { Profile } from '../profile/model.js';
import { buildGraph, graphData } from '../reports/graph.js';
import { makeView } from '../reports/view.js';
import type { CallEdge, CallGraph, CallGraphOptions } from './types.js';

export function callGraph(profile: Profile, options: CallGraphOptions): CallGraph {
  const { sampleType, mean, granularity, dropNegative, keep } = options;
  // In the library, pruning by the profile's own drop frames is the caller's choice.
  const unpruned = { ...profile, header: { ...profile.header, dropFrames: '' } };
  const graph = buildGraph(makeView(unpruned, { sampleIndex: sampleType?.toString(), mean, granularity }), {
    dropNegative,
    keep,
  });
  const nodes = graph.nodes.map(({ id: _, ...node }) => ({
    ...node,
    incoming: [] as CallEdge[],
    outgoing: [] as CallEdge[],
  }));
  const edges = graphData(graph).edges.map((call) => {
    const edge = { ...call, caller: nodes[call.caller], callee: nodes[call.callee] };
    edge.caller.outgoing.push(edge);
    edge.callee.incoming.push(edge);
    return edge;
  });
  return { nodes, edges };
}
