import { markupText } from '../../text/printable.js';
import type { Flame } from '../flame.js';
import { percentage, type ShowValue } from '../quantity.js';
import { changeColour, widthsOf } from './flame-layout.js';
import { packageHue, shortName } from './names.js';

const WIDTH = 1200;
const MARGIN = 10;
const TOP = 34;
const ROW = 18;
const CHARACTER_WIDTH = 6.7;
/** Anything narrower than a tenth of a pixel is not drawn. */
export const MIN_DRAWN_SHARE = 0.1 / WIDTH;

/** A flame graph with its root at the top, coloured by package or by change. It needs no script. */
export function flameToSvg(flame: Flame, title: string, show: ShowValue): string {
  const { names, depth, total, baseTotal } = flame;
  const widths = widthsOf(flame);
  const scale = (WIDTH - 2 * MARGIN) / (widths[0] || 1);
  const height = TOP + ROW * (1 + depth.reduce((most, level) => Math.max(most, level), 0)) + MARGIN;
  const parts = [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" height="${height}" font-family="Menlo,Consolas,monospace" font-size="11">`,
    '<style>g:hover rect{stroke:#222}g text{pointer-events:none}</style>',
    `<rect width="100%" height="100%" fill="#fff"/><text x="${MARGIN}" y="21" font-size="13">${markupText(title)}</text>`,
  ];
  const nextLeft = [MARGIN];
  depth.forEach((level, node) => {
    const name = names[flame.name[node]];
    const [x, y, width] = [nextLeft[level], TOP + ROW * level, widths[node] * scale];
    nextLeft[level] += width;
    nextLeft[level + 1] = x;
    const change = baseTotal ? total[node] - baseTotal[node] : total[node] < 0n ? total[node] : undefined;
    const fill =
      change === undefined
        ? `hsl(${packageHue(name)},${node === 0 ? 0 : 55}%,80%)`
        : changeColour(Number(change) / widths[node] || 0);
    const figures = baseTotal
      ? `${show(baseTotal[node])} before, ${show(total[node])} after`
      : `${show(total[node])}, ${percentage(total[node], total[0]).trim()}`;
    const room = Math.floor((width - 6) / CHARACTER_WIDTH);
    const short = shortName(name);
    const label = short.length <= room ? short : `${short.slice(0, room - 1)}…`;
    parts.push(
      `<g><title>${markupText(`${name} (${figures})`)}</title>` +
        `<rect x="${x.toFixed(2)}" y="${y}" width="${Math.max(width - 0.6, width / 2).toFixed(2)}" height="${ROW - 1}" rx="2" fill="${fill}"/>` +
        `${room >= 3 ? `<text x="${(x + 3).toFixed(2)}" y="${y + 12}">${markupText(label)}</text>` : ''}</g>`,
    );
  });
  return `${parts.join('\n')}\n</svg>\n`;
}
