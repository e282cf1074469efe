import { groupBy } from '../../system/group-by.js';
import { largestFirst } from '../../text/order.js';
import { type Edge, type EdgeTable, hotEdges, readable, shareOf, siteOf, weightOf } from './table.js';

export interface CallSite {
  readonly caller: string;
  /** The line of the call, less that on which the caller starts. */
  readonly offset: number;
  readonly file?: string;
  readonly line?: number;
  readonly weight: bigint;
  /** Of all the edges' weight, from 0 to 1. */
  readonly share: number;
}

export interface WeightedCall extends CallSite {
  readonly callee: string;
}

export interface HotCall extends WeightedCall {
  /** Its share and that of all heavier calls. */
  readonly runningShare: number;
}

export interface IndirectSite extends CallSite {
  /** The heaviest first. Shares are of the site's weight. */
  readonly callees: readonly { readonly name: string; readonly weight: bigint; readonly share: number }[];
}

export function describeCall(
  { caller, callee, offset, file, line, weight }: Edge,
  total: bigint,
): WeightedCall {
  return {
    caller: readable(caller),
    callee: readable(callee),
    offset: Number(offset),
    file,
    line,
    weight,
    share: shareOf(weight, total),
  };
}

export function hotCalls(table: EdgeTable, percent?: number): HotCall[] {
  let sum = 0n;
  return hotEdges(table, percent).map((edge) => {
    sum += edge.weight;
    return { ...describeCall(edge, table.total), runningShare: shareOf(sum, table.total) };
  });
}

/** The compiler and the scheduler put calls into the runtime on any line. Assembly names may have no package. */
const isImplicit = ({ callee }: Edge): boolean => /^(runtime\.|internal\/runtime\/|[^.]*$)/.test(callee);

/** Each line's explicit calls, the heaviest first. */
export const callsBySite = ({ edges }: EdgeTable): Map<string, Edge[]> =>
  groupBy(
    edges.filter((edge) => !isImplicit(edge)),
    siteOf,
  );

/**
 * The lines that may be devirtualised. A profile does not say which calls are indirect, so these are the
 * lines with several callees, and any others that `isIndirect` knows of.
 */
export function indirectSites(
  table: EdgeTable,
  isIndirect?: (caller: string, offset: number) => boolean,
): IndirectSite[] {
  return [...callsBySite(table).values()]
    .filter((calls) => calls.length > 1 || isIndirect?.(readable(calls[0].caller), Number(calls[0].offset)))
    .map((calls) => {
      const weight = weightOf(calls);
      const { callee: _, ...site } = describeCall({ ...calls[0], weight }, table.total);
      const callees = calls.map((call) => ({
        name: readable(call.callee),
        weight: call.weight,
        share: shareOf(call.weight, weight),
      }));
      return { ...site, callees };
    })
    .sort((a, b) => largestFirst(a.weight, b.weight));
}
