import { dotText, heat } from '../../reports/drawing/dot.js';
import { shortName } from '../../reports/drawing/names.js';
import { formatShare } from '../../text/share.js';
import { describeCall, type WeightedCall } from './explain.js';
import { type EdgeTable, hotEdges } from './table.js';

export interface PgoGraph {
  readonly total: bigint;
  /** The functions' names. */
  readonly nodes: readonly string[];
  readonly edges: readonly (WeightedCall & { readonly isHot: boolean })[];
}

/** The calls that have at least `minShare` of the weight. */
export function pgoGraph(table: EdgeTable, minShare = 0, hotPercent?: number): PgoGraph {
  const hotCount = hotEdges(table, hotPercent).length;
  const edges = table.edges
    .map((edge, at) => ({ ...describeCall(edge, table.total), isHot: at < hotCount }))
    .filter(({ share }) => share >= minShare);
  return {
    total: table.total,
    nodes: [...new Set(edges.flatMap(({ caller, callee }) => [caller, callee]))],
    edges,
  };
}

export function pgoGraphToDot({ nodes, edges }: PgoGraph): string {
  const ids = new Map(nodes.map((name, at) => [name, `N${at + 1}`]));
  return [
    'digraph pgo {',
    'graph [rankdir=LR label="Calls by their share of the weight, at +N lines into the caller. A dashed call is not hot." labelloc=t fontname=Helvetica]',
    'node [shape=box style=rounded fontname=Helvetica fontsize=11]',
    'edge [fontname=Helvetica fontsize=10]',
    ...nodes.map(
      (name) => `${ids.get(name)} [label="${dotText(shortName(name), 80)}" tooltip="${dotText(name)}"]`,
    ),
    ...edges.map(({ caller, callee, offset, share, isHot }) => {
      const look = `penwidth=${(1 + 8 * Math.abs(share)).toFixed(1)} color="${heat(share, 1)}"${isHot ? '' : ' style=dashed'}`;
      return `${ids.get(caller)} -> ${ids.get(callee)} [label=" ${formatShare(share)} +${offset}" ${look}]`;
    }),
    '}\n',
  ].join('\n');
}
