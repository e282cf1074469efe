import { markupText } from '../../text/printable.js';

export interface Chart {
  readonly title: string;
  /** What `x` counts. */
  readonly across: string;
  readonly x: readonly number[];
  readonly series: readonly { readonly name: string; readonly values: readonly number[] }[];
}

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [900, 220, 56, 16, 34, 26];
const TICKS = 4;
/** Okabe and Ito's, which colour-blind people can tell apart. */
export const LINE_COLOURS = ['#0072b2', '#e69f00', '#009e73', '#cc79a7', '#56b4e9', '#d55e00', '#8a8a8a'];

/** A line chart whose text takes the colour of the page around it. */
export function chartToSvg({ title, across, x, series }: Chart): string {
  const [first, span] = [x[0], x[x.length - 1] - x[0] || 1];
  const peak = Math.max(...series.flatMap(({ values }) => values)) || 1;
  const left = (value: number): string =>
    (LEFT + ((value - first) / span) * (WIDTH - LEFT - RIGHT)).toFixed(1);
  const top = (value: number): string =>
    (HEIGHT - BOTTOM - (value / peak) * (HEIGHT - TOP - BOTTOM)).toFixed(1);
  const label = (value: number): number => Number(value.toPrecision(3));
  const ticks = Array.from({ length: TICKS + 1 }, (_, at) => {
    const [along, up] = [first + (span * at) / TICKS, (peak * at) / TICKS];
    return (
      `<path d="M${LEFT} ${top(up)}H${WIDTH - RIGHT}" stroke="currentColor" opacity=".15"/>` +
      `<text x="${LEFT - 6}" y="${top(up)}" dy="4" text-anchor="end">${label(up)}</text>` +
      `<text x="${left(along)}" y="${HEIGHT - 8}" text-anchor="${at === TICKS ? 'end' : 'middle'}">${label(along)}${at === TICKS ? ` (${markupText(across)})` : ''}</text>`
    );
  });
  const lines = series.map(
    ({ values }, at) =>
      `<polyline fill="none" stroke="${LINE_COLOURS[at]}" stroke-width="1.5" points="${values.map((value, point) => `${left(x[point])},${top(value)}`).join(' ')}"/>`,
  );
  const legend = series.map(
    ({ name }, at) => `<tspan dx="14" fill="${LINE_COLOURS[at]}">— ${markupText(name)}</tspan>`,
  );
  return (
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${markupText(title)}" font-size="12" fill="currentColor">` +
    `<text x="${LEFT}" y="18" font-weight="600">${markupText(title)}</text><text x="${WIDTH - RIGHT}" y="18" text-anchor="end">${legend.join('')}</text>${ticks.join('')}${lines.join('')}</svg>`
  );
}
