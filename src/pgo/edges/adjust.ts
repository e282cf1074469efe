import { InputError } from '../../text/errors.js';
import type { Pattern } from '../../text/regex.js';
import { type EdgeTable, readable, tableOf } from './table.js';

/** Weighted edges add up to about this, which leaves room for the rarest. */
const WEIGHTED_TOTAL = 1e7;

/**
 * Renames the matching callees, so that the compiler finds no hot call of them. Their edges keep their
 * weight, since removing them would make colder ones hot. The calls that they make are still guided.
 */
export function withoutInlining(table: EdgeTable, pattern: Pattern): { table: EdgeTable; matched: number } {
  const callees = new Set(table.edges.map(({ callee }) => callee));
  const renamed = new Set([...callees].filter((name) => pattern.test(readable(name))));
  const edges = table.edges.map((edge) =>
    renamed.has(edge.callee) ? { ...edge, callee: `${edge.callee}-noinline` } : edge,
  );
  return { table: tableOf(edges, table.samples), matched: renamed.size };
}

/** Gives each table its weight's share of the total, however long it was profiled for. No edge rounds away. */
export function weighTables(tables: readonly EdgeTable[], weights: readonly number[]): EdgeTable {
  const sum = weights.reduce((all, weight) => all + weight, 0);
  const edges = tables.flatMap(({ edges, total }, at) => {
    if (total <= 0n) throw new InputError(`source ${at + 1} has no calls to give a weight to; leave it out`);
    const ratio = (WEIGHTED_TOTAL * weights[at]) / sum / Number(total);
    return edges.map((edge) => ({
      ...edge,
      weight: BigInt(Math.max(1, Math.round(Number(edge.weight) * ratio))),
    }));
  });
  // A few samples that are given much weight are as noisy as they ever were.
  const variance = tables.reduce((all, { samples }, at) => all + (weights[at] / sum) ** 2 / samples, 0);
  return tableOf(edges, Math.round(1 / variance));
}
