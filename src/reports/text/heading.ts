import { posix } from 'node:path';
import type { ProfileHeader } from '../../profile/model.js';
import { stringReader } from '../../profile/tables/strings.js';
import { findUnit } from '../../profile/units.js';
import { printable } from '../../text/printable.js';
import type { Graph } from '../graph.js';
import { percentage, quantityWriter, type ShowValue } from '../quantity.js';
import type { View } from '../view.js';

export const showNanos: ShowValue = quantityWriter('nanoseconds');

export function showTime(nanos: bigint): string {
  return `${new Date(Number(nanos / 1_000_000n)).toISOString().slice(0, 19).replace('T', ' ')} UTC`;
}

export const visibleComments = ({ comments }: ProfileHeader): string[] =>
  comments.filter((comment) => !comment.startsWith('#'));

/** The lines that say which profile a report is of. */
export function profileHeading({ profile, sampleType, mean, total }: View, show: ShowValue): string[] {
  const { header } = profile;
  const text = stringReader(profile.strings);
  const [file, buildId] = [profile.mappings[0]?.file, profile.mappings[0]?.buildId].map((index) =>
    text(index ?? 0),
  );
  const unit = findUnit(sampleType.unit);
  const busy =
    unit?.dimension === 'time' && total !== 0n
      ? `(${percentage(total * BigInt(unit.size), header.durationNanos)})`
      : '';
  const lines = [
    file && `File: ${posix.basename(file)}`,
    buildId && `Build ID: ${buildId}`,
    ...visibleComments(header),
    `Type: ${mean ? 'mean_' : ''}${sampleType.type}`,
    header.docUrl && `Doc: ${header.docUrl}`,
    header.timeNanos !== 0n && `Time: ${showTime(header.timeNanos)}`,
    header.durationNanos !== 0n &&
      `Duration: ${showNanos(header.durationNanos)}, Total samples = ${show(total)} ${busy}`,
  ];
  return lines.flatMap((line) => (line ? printable(line) : []));
}

/** The profile's heading, and what filters and trimming left out. */
export function graphHeading(view: View, graph: Graph, show: ShowValue, mentionEdges = false): string[] {
  const { total } = view;
  const { nodes, trimming, droppedNodes, droppedEdges, candidates } = graph;
  const lines = profileHeading(view, show);
  const filters = Object.entries(view.filters).map(([name, text]) => `   ${printable(`${name}=${text}`)}`);
  if (filters.length > 0) lines.push('Active filters:', ...filters);
  const shown = nodes.reduce((sum, { flat }) => sum + flat, 0n);
  lines.push(
    `Showing nodes accounting for ${show(shown)}, ${percentage(shown, total).trim()} of ${show(total)} total`,
  );
  if (total === 0n) return lines;
  const dropped = (count: number, noun: string, measure: string, fraction: number): string =>
    `Dropped ${count} ${noun}${count > 1 ? 's' : ''} (${measure} <= ${show(BigInt(Math.abs(Math.trunc(Number(total) * fraction))))})`;
  if (droppedNodes > 0) lines.push(dropped(droppedNodes, 'node', 'cum', trimming.nodeFraction));
  if (droppedEdges > 0 && mentionEdges)
    lines.push(dropped(droppedEdges, 'edge', 'freq', trimming.edgeFraction));
  if (nodes.length < candidates) lines.push(`Showing top ${nodes.length} nodes out of ${candidates}`);
  return lines;
}
