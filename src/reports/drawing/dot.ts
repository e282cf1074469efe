import { printable } from '../../text/printable.js';
import { type Graph, graphData } from '../graph.js';
import { percentage, tableWriter } from '../quantity.js';
import { graphHeading } from '../text/heading.js';
import type { View } from '../view.js';
import { shortName } from './names.js';

const MAX_LABEL_LENGTH = 80;
/** Graphviz refuses a much longer quoted string. */
const MAX_TOOLTIP_LENGTH = 1000;

/** Text inside DOT's quotes. Graphviz reads both backslashes and HTML entities there. */
export function dotText(text: string, maxLength = MAX_TOOLTIP_LENGTH): string {
  const cut = text.length > maxLength ? `${text.slice(0, maxLength)}…` : text;
  return printable(cut)
    .replace(/["\\]/g, '\\$&')
    .replaceAll('&', '&amp;')
    .replace(/[\ufffe\uffff]/g, '\ufffd');
}

/** From grey, through to red for a large share or blue for a large negative one. `ink` is 0 for white and 1 for full. */
export function heat(share: number, ink: number): string {
  const strength = Math.min(1, Math.sqrt(Math.abs(share)));
  const hot = share < 0 ? [20, 90, 190] : [200, 45, 20];
  const channels = hot.map((channel) => Math.round(255 - ink * (255 - (150 + (channel - 150) * strength))));
  return `#${channels.map((channel) => channel.toString(16).padStart(2, '0')).join('')}`;
}

export function graphToDot(view: View, graph: Graph, unit?: string): string {
  const { total } = view;
  const { nodes, edges } = graphData(graph);
  const show = tableWriter(view, nodes, unit);
  const withShare = (value: bigint): string => `${show(value)} (${percentage(value, total).trim()})`;
  const shareOf = (value: bigint): number => (total === 0n ? 0 : Number(value) / Math.abs(Number(total)));
  const largest = nodes.reduce((most, { flat }) => Math.max(most, Math.abs(Number(flat))), 1);
  const heading = graphHeading(view, graph, show, true).map((line) => `${dotText(line, 200)}\\l`);
  const lines = [
    'digraph profile {',
    `graph [label="${heading.slice(-40).join('')}\\l" labelloc=t labeljust=l fontname=Helvetica fontsize=14]`,
    'node [shape=box style="filled,rounded" fontname=Helvetica]',
    'edge [fontname=Helvetica fontsize=10]',
  ];
  nodes.forEach(({ name, flat, cum }, index) => {
    const label = `${dotText(shortName(name), MAX_LABEL_LENGTH)}\\n${withShare(flat)}${cum === flat ? '' : `\\nof ${withShare(cum)}`}`;
    const size = Math.round(9 + 15 * Math.sqrt(Math.abs(Number(flat)) / largest));
    const colours = `color="${heat(shareOf(cum), 1)}" fillcolor="${heat(shareOf(cum), 0.16)}"`;
    lines.push(
      `N${index + 1} [label="${label}" tooltip="${dotText(name)} (${show(cum)})" fontsize=${size} ${colours}]`,
    );
  });
  for (const { caller, callee, weight, residual, inline } of edges) {
    const share = Math.min(1, Math.abs(shareOf(weight)));
    const tooltip = `${dotText(nodes[caller].name)} ${residual ? '...' : '->'} ${dotText(nodes[callee].name)} (${show(weight)})`;
    const look = `weight=${1 + Math.round(100 * share)} penwidth=${(1 + 5 * share).toFixed(1)} color="${heat(shareOf(weight), 1)}"`;
    const label = ` ${show(weight)}${inline ? '\\n (inline)' : ''}`;
    lines.push(
      `N${caller + 1} -> N${callee + 1} [label="${label}" tooltip="${tooltip}" ${look}${residual ? ' style="dotted"' : ''}]`,
    );
  }
  return `${lines.join('\n')}\n}\n`;
}
