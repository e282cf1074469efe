import { printable } from '../../text/printable.js';
import { type Call, groupCalls } from '../calls.js';
import type { Graph, GraphNode } from '../graph.js';
import { percentage, type ShowValue, tableWriter } from '../quantity.js';
import type { View } from '../view.js';
import { graphHeading } from './heading.js';
import { paint, type TextStyle } from './style.js';

const COLUMNS = '      flat  flat%   sum%        cum   cum%';
const RULE = `${'-'.repeat(58)}+${'-'.repeat(13)}`;

/** Writes each node's figures in turn, keeping the running sum. */
function figureWriter({ total }: View, show: ShowValue): (node: GraphNode) => string {
  let sum = 0n;
  return ({ flat, cum }) => {
    sum += flat;
    return `${show(flat).padStart(10)} ${percentage(flat, total)} ${percentage(sum, total)} ${show(cum).padStart(10)} ${percentage(cum, total)}`;
  };
}

function inlineMark(incoming: readonly Call[] = []): string {
  if (!incoming.some(({ inline }) => inline)) return '';
  return incoming.every(({ inline }) => inline) ? ' (inline)' : ' (partial-inline)';
}

export function* topLines(view: View, graph: Graph, style: TextStyle = {}): Generator<string> {
  const show = tableWriter(view, graph.nodes, style.unit);
  const figures = figureWriter(view, show);
  const incoming = groupCalls(graph.edges, 'callee');
  yield* graphHeading(view, graph, show);
  yield paint(style, 'heading', COLUMNS);
  for (const node of graph.nodes)
    yield `${figures(node)}  ${printable(node.name)}${inlineMark(incoming.get(node.id))}`;
}

/** Each of `nodes` between its callers and its callees. */
export function* treeLines(
  view: View,
  graph: Graph,
  nodes: readonly GraphNode[],
  style: TextStyle = {},
): Generator<string> {
  const show = tableWriter(view, graph.nodes, style.unit);
  const figures = figureWriter(view, show);
  const [incoming, outgoing] = [groupCalls(graph.edges, 'callee'), groupCalls(graph.edges, 'caller')];
  yield* graphHeading(view, graph, show);
  yield RULE;
  yield paint(style, 'heading', `${COLUMNS}   calls calls% + context`);
  for (const node of nodes) {
    const callLine = ({ mean, inline }: Call, other: number): string =>
      `${show(mean).padStart(50)} ${percentage(mean, node.cum)} |   ${printable(graph.frames.info(other).name)}${inline ? ' (inline)' : ''}`;
    yield RULE;
    for (const call of incoming.get(node.id) ?? []) yield callLine(call, call.caller);
    yield `${figures(node)}${' '.repeat(16)}| ${paint(style, 'heading', printable(node.name))}`;
    for (const call of outgoing.get(node.id) ?? []) yield callLine(call, call.callee);
  }
  if (nodes.length > 0) yield RULE;
}
