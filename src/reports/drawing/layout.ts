import { LimitError } from '../../text/errors.js';

/** Layout takes minutes past this, and nobody could read the result. */
const MAX_DRAWN_NODES = 1000;

/** Lays a graph out with Graphviz as WebAssembly. */
export async function dotToSvg(dot: string, nodeCount: number): Promise<string> {
  if (nodeCount > MAX_DRAWN_NODES) {
    throw new LimitError(
      `an SVG may have ${MAX_DRAWN_NODES} nodes, and this graph has ${nodeCount}; trim it further, or write DOT`,
    );
  }
  const { instance } = await import('@viz-js/viz');
  return (await instance()).renderString(dot, { format: 'svg' });
}
