// What the SVG and the page's canvas draw alike.
import type { Flame } from '../flame.js';

type Cost = bigint | number | string;
type Costs = Pick<Flame, 'depth'> &
  Readonly<
    Record<'total' | 'self', readonly Cost[]> & Partial<Record<'baseTotal' | 'baseSelf', readonly Cost[]>>
  >;

/** Each node's width: its cost, or in a diff both sides' together, and never less than its children need. */
export function widthsOf({ depth, total, self, baseTotal, baseSelf }: Costs): number[] {
  const size = (head: Cost, base: Cost = 0): number => Math.abs(Number(head)) + Math.abs(Number(base));
  const widths = new Array<number>(depth.length);
  const below: number[] = [];
  for (let node = depth.length - 1; node >= 0; node--) {
    const needed = (below[depth[node] + 1] ?? 0) + size(self[node], baseSelf?.[node]);
    widths[node] = Math.max(needed, size(total[node], baseTotal?.[node]));
    below[depth[node] + 1] = 0;
    below[depth[node]] = (below[depth[node]] ?? 0) + widths[node];
  }
  return widths;
}

/** Orange for growth and blue for shrinkage, which colour-blind people can tell apart. */
export function changeColour(change: number): string {
  const strength = Math.min(1, 2 * Math.abs(change));
  return `hsl(${change > 0 ? 24 : 212},${Math.round(90 * Math.sqrt(strength))}%,${Math.round(88 - 22 * strength)}%)`;
}
