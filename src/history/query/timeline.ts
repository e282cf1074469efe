import { isSnapshot } from '../../profile/kinds.js';
import { describeTypes } from '../../profile/merge/align.js';
import type { ValueType } from '../../profile/model.js';
import type { Labels } from '../../profile/series-labels.js';
import { checkedInt64 } from '../../profile/tables/int64.js';
import { groupBy } from '../../system/group-by.js';
import { InputError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import type { Timeline, TimelinePoint, TimelineQuery } from '../history.js';
import { addablePieces } from './columns.js';
import { divideRounding, rateOf, totalOf, weighInstances } from './instances.js';
import { mergedHeader, pieceTotal, refuseTraces } from './merge.js';
import { type Piece, planQuery, type Reading } from './plan.js';
import { type Line, lineOf, type ScannedTotals, scanTotals } from './sample-totals.js';

function chooseType(pieces: readonly Piece[], name: string | undefined): ValueType | undefined {
  const { sampleTypes, defaultSampleType } = mergedHeader(pieces).header;
  const chosen = sampleTypes.find(({ type }) => type === (name || defaultSampleType));
  if (chosen || !name) return chosen ?? sampleTypes.at(-1);
  throw new InputError(
    `these profiles have no sample type "${excerpt(name)}"; they have ${describeTypes(sampleTypes)}`,
  );
}

function pointOf(
  time: number,
  pieces: readonly Piece[],
  asSnapshot: boolean,
  amountOf: (piece: Piece) => bigint,
): TimelinePoint {
  const weights = weighInstances(pieces);
  if (!asSnapshot) {
    const perSecond = rateOf(weights, amountOf);
    const value = checkedInt64(totalOf(pieces, amountOf), "a step's total");
    return perSecond === undefined ? { time, value } : { time, value, perSecond };
  }
  const weighted = weights.instances.reduce(
    (sum, one) => sum + one.multiplier * totalOf(one.pieces, amountOf),
    0n,
  );
  return { time, value: checkedInt64(divideRounding(weighted, weights.divisor), "a step's total") };
}

/**
 * For each line and step, the pieces that its point is weighed over. A profile with no sample of a line is among
 * them if its series may have some, or else an average would be too high.
 */
function linesOf(
  pieces: readonly Piece[],
  scanned: ScannedTotals,
  { from, stepMillis, groupBy: names = [] }: TimelineQuery,
): Map<Line, Map<number, Piece[][]>> {
  const lines = new Map<Line, Map<number, Piece[][]>>();
  const stepOf = ({ first }: Piece): number => from + Math.floor((first - from) / stepMillis) * stepMillis;
  for (const [whole, alike] of groupBy(pieces, ({ block }) => lineOf(names, block.series))) {
    for (const [time, ofStep] of groupBy(alike, stepOf)) {
      const split = ofStep.filter((piece) => scanned.has(piece));
      for (const line of new Set(ofStep.flatMap((piece) => [...(scanned.get(piece)?.keys() ?? [whole])]))) {
        const steps = lines.get(line) ?? new Map<number, Piece[][]>();
        lines.set(line, steps.set(time, [...(steps.get(time) ?? []), line === whole ? ofStep : split]));
      }
    }
  }
  return lines;
}

export const timelineOf = (reading: Reading, query: TimelineQuery): Promise<Timeline> =>
  reading.gaps.settle(() => timelineOnce(reading, query));

async function timelineOnce(reading: Reading, query: TimelineQuery): Promise<Timeline> {
  const { stepMillis } = query;
  refuseTraces(query.kind);
  if (!(stepMillis > 0)) throw new InputError('the step must be longer than 0');
  const plan = await planQuery(reading, query, { stepMillis });
  const pieces = addablePieces(plan.pieces, query.sampleType, reading.gaps);
  const sampleType = pieces.length > 0 ? chooseType(pieces, query.sampleType) : undefined;
  const asSnapshot = isSnapshot(query.kind, sampleType ?? { type: query.sampleType ?? '', unit: '' });
  if (!sampleType) return { sampleType, isSnapshot: asSnapshot, lines: [] };

  const scanned = await scanTotals(reading, { ...plan, pieces }, query, sampleType);
  const lines = [...linesOf(pieces, scanned, query)]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([line, steps]) => {
      const amountOf = (piece: Piece): bigint =>
        scanned.has(piece) ? (scanned.get(piece)?.get(line) ?? 0n) : pieceTotal(piece, sampleType);
      return {
        labels: JSON.parse(line) as Labels,
        points: [...steps]
          .sort(([a], [b]) => a - b)
          .map(([time, ofStep]) => pointOf(time, ofStep.flat(), asSnapshot, amountOf)),
      };
    });
  return { sampleType, isSnapshot: asSnapshot, lines };
}
