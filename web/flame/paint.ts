import { isStandard } from '../../src/analysis/ownership.js';
import { changeColour } from '../../src/reports/drawing/flame-layout.js';
import { packageHue, packageOf, shortName } from '../../src/reports/drawing/names.js';
import { themeColour } from '../data/theme.js';
import type { NodeId, Tree } from './tree.js';
import { nameOf } from './tree.js';

export const ROW = 20;
const FONT = '11.5px ui-monospace, SFMono-Regular, Menlo, Consolas, "DejaVu Sans Mono", monospace';
const LEAST_WIDTH = 0.4;

export interface Scene {
  readonly tree: Tree;
  readonly root: NodeId;
  /** The names of the frames that the root was zoomed out of, drawn above it. */
  readonly above: readonly string[];
  /** For each of the tree's names, whether the search finds it. */
  readonly matches?: readonly boolean[];
  readonly cursor?: NodeId;
  readonly isDark: boolean;
}

/** Orange for growth and blue for shrinkage, which colour-blind people can tell apart. */
function diffColour(change: number, dark: boolean): string {
  const strength = Math.min(1, 2 * Math.abs(change));
  return dark
    ? `hsl(${change > 0 ? 26 : 210},${Math.round(80 * Math.sqrt(strength))}%,${Math.round(24 + 14 * strength)}%)`
    : changeColour(change);
}

function colourOf({ tree, matches, isDark: dark }: Scene, node: NodeId): string {
  const name = nameOf(tree, node);
  if (matches && !matches[tree.name[node]]) return dark ? '#262b33' : '#e9ebee';
  if (tree.baseTotal)
    return diffColour(
      (Number(tree.total[node]) - Number(tree.baseTotal[node])) / tree.width[node] || 0,
      dark,
    );
  if (matches) return dark ? '#8a6400' : '#ffd24d';
  if (tree.parent[node] < 0 && name === 'total') return dark ? '#363d48' : '#d7dbe0';
  // The standard library is paler, so that the user's own code stands out.
  const isPale = isStandard({ name, file: '.s' }) && !/[A-Z]/.test(packageOf(name));
  const hue = ({ main: 28, runtime: 212 } as Record<string, number>)[packageOf(name)];
  return `hsl(${typeof hue === 'number' ? hue : packageHue(name)},${dark ? (isPale ? '20%,29%' : '52%,34%') : isPale ? '36%,83%' : '82%,74%'})`;
}

/** Draws the rows that are scrolled into view. Frames too narrow to see are skipped with all that they call. */
export function paintScene(canvas: HTMLCanvasElement, scene: Scene, scrollTop: number): void {
  const { tree, root, above, matches, cursor } = scene;
  const { clientWidth: width, clientHeight: height } = canvas;
  const pixels = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
  const context = canvas.getContext('2d') as CanvasRenderingContext2D;
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, width, height);
  Object.assign(context, { font: FONT, textBaseline: 'middle', lineWidth: 2 });
  const [ink, faint, panel] = ['text', 'muted', 'raised'].map(themeColour);
  const characterWidth = context.measureText('m').width;
  const box = (name: string, x: number, y: number, size: number, fill: string, text: string): void => {
    context.fillStyle = fill;
    context.fillRect(x, y, Math.max(size - 1, size / 2), ROW - 1);
    const room = Math.floor((size - 8) / characterWidth);
    if (room < 3) return;
    const short = shortName(name);
    context.fillStyle = text;
    context.fillText(short.length <= room ? short : `${short.slice(0, room - 1)}…`, x + 4, y + ROW / 2);
  };
  above.forEach((name, row) => {
    if (row * ROW - scrollTop > -ROW && row * ROW - scrollTop < height)
      box(name, 0, row * ROW - scrollTop, width, panel, faint);
  });
  const scale = width / (tree.width[root] || 1);
  const xOf = (node: NodeId): number => (tree.left[node] - tree.left[root]) * scale;
  const yOf = (node: NodeId): number =>
    (above.length + tree.depth[node] - tree.depth[root]) * ROW - scrollTop;
  for (let node = root; node < tree.end[root]; ) {
    const [y, size] = [yOf(node), tree.width[node] * scale];
    const isOut = size < LEAST_WIDTH || y > height;
    if (!isOut && y > -ROW)
      box(
        nameOf(tree, node),
        xOf(node),
        y,
        size,
        colourOf(scene, node),
        matches?.[tree.name[node]] === false ? faint : ink,
      );
    node = isOut ? tree.end[node] : node + 1;
  }
  if (cursor === undefined) return;
  context.strokeStyle = ink;
  context.strokeRect(xOf(cursor) + 1, yOf(cursor) + 1, Math.max(1, tree.width[cursor] * scale - 3), ROW - 3);
}
