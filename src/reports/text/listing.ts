import { printable } from '../../text/printable.js';
import type { Routine } from '../lines.js';
import { percentage, quantityWriter } from '../quantity.js';
import type { Source } from '../source-files.js';
import type { View } from '../view.js';
import { paint, type TextStyle } from './style.js';

const CONTEXT_LINES = 5;

/** The lines to print: the function's source, and any line with a cost that the file does not have. */
function lineNumbers({ startLine, lines }: Routine, source: Source | undefined): number[] {
  const numbers = new Set(lines.map(({ line }) => line));
  const first = Math.max(
    1,
    Math.min(startLine || Number.POSITIVE_INFINITY, lines[0].line - (startLine ? 0 : CONTEXT_LINES)),
  );
  const last = Math.min(source?.lines.length ?? 0, lines[lines.length - 1].line + CONTEXT_LINES);
  for (let line = first; line <= last; line++) numbers.add(line);
  return [...numbers].sort((a, b) => a - b);
}

/** Annotated source. Without the source, the lines that have a cost are still listed. */
export function* listingLines(
  view: View,
  routines: readonly Routine[],
  findSource: (routine: Routine) => Source | undefined,
  style: TextStyle = {},
): Generator<string> {
  const show = quantityWriter(view.sampleType.unit, style.unit);
  const cell = (value = 0n): string => (value === 0n ? '.' : show(value)).padStart(10);
  yield `Total: ${show(view.total)}`;
  for (const routine of routines) {
    const { name, file, flat, cum } = routine;
    const source = findSource(routine);
    yield paint(
      style,
      'heading',
      printable(`ROUTINE ======================== ${name}${file && ` in ${file}`}`),
    );
    yield `${show(flat).padStart(10)} ${show(cum).padStart(10)} (flat, cum) ${percentage(cum, view.total)} of Total`;
    if (!source) yield ' The source was not found; give its folder with --source-path.';
    else if (source.isDoubtful) yield printable(` ${source.path} may not be the version that was profiled.`);
    const costs = new Map(routine.lines.map((entry) => [entry.line, entry]));
    for (const line of lineNumbers(routine, source)) {
      const code = (source?.lines[line - 1] ?? '').split('\t').map(printable).join('\t');
      yield `${cell(costs.get(line)?.flat)} ${cell(costs.get(line)?.cum)} ${String(line).padStart(6)}:${code}`;
    }
  }
}
