// A call tree in Pyroscope's three forms.
import type { ValueType } from '../../../profile/model.js';
import { WireWriter } from '../../../profile/pprof/wire-writer.js';
import type { Flame } from '../../../reports/flame.js';

const COUNTED_TYPES = ['inuse_objects', 'alloc_objects', 'goroutine', 'samples'];

interface FlameGraph {
  readonly names: readonly string[];
  /**
   * For each depth, four numbers a node: the gap after the level's previous node, total, self and name.
   * A diff has seven: the first three for its left side and again for its right, and then the name.
   */
  readonly levels: readonly { readonly values: bigint[] }[];
  readonly total: bigint;
  readonly maxSelf: bigint;
  readonly leftTicks?: bigint;
  readonly rightTicks?: bigint;
}

interface Side {
  readonly total: readonly bigint[];
  readonly self: readonly bigint[];
}

/** Has one total and one self for each side, the base first. */
type Visit = (depth: number, name: number, totals: bigint[], selves: bigint[]) => void;

/** Visits the nodes depth first. What was trimmed from under a node becomes its last child, `other`, which is added to `names`. */
function walk(flame: Flame, names: string[], visit: Visit): void {
  const { baseTotal, baseSelf } = flame;
  const sides: Side[] = baseTotal && baseSelf ? [{ total: baseTotal, self: baseSelf }, flame] : [flame];
  /** For the nodes from the root down to the latest, what their children have not yet accounted for. */
  const path: bigint[][] = [];
  let other: number | undefined;
  const climbTo = (depth: number): void => {
    for (; path.length > depth; path.pop()) {
      const rest = path[path.length - 1];
      if (!rest.some((value) => value > 0n)) continue;
      other ??= names.push('other') - 1;
      visit(path.length, other, rest, rest);
    }
  };
  flame.depth.forEach((depth, node) => {
    climbTo(depth);
    const totals = sides.map(({ total }) => total[node]);
    const selves = sides.map(({ self }) => self[node]);
    if (depth > 0) for (let side = 0; side < sides.length; side++) path[depth - 1][side] -= totals[side];
    visit(depth, flame.name[node], totals, selves);
    path.push(totals.map((total, side) => total - selves[side]));
  });
  climbTo(0);
}

export function toFlameGraph(flame: Flame): FlameGraph {
  const names = [...flame.names];
  const levels: { values: bigint[] }[] = [];
  /** For each side and depth: where the next node goes, and where the previous one ended. */
  const edges = [0, 1].map(() => ({ next: [0n], end: [0n] }));
  let maxSelf = 0n;
  walk(flame, names, (depth, name, totals, selves) => {
    levels[depth] ??= { values: [] };
    for (let side = 0; side < totals.length; side++) {
      const { next, end } = edges[side];
      levels[depth].values.push(next[depth] - (end[depth] ?? 0n), totals[side], selves[side]);
      next[depth + 1] = next[depth] + selves[side];
      next[depth] += totals[side];
      end[depth] = next[depth];
      if (selves[side] > maxSelf) maxSelf = selves[side];
    }
    levels[depth].values.push(BigInt(name));
  });
  const [left, right] = [flame.baseTotal?.[0], flame.total[0]];
  const totals =
    left === undefined ? { total: right } : { total: left + right, leftTicks: left, rightTicks: right };
  return { names, levels, maxSelf, ...totals };
}

/** The message FlameGraph of schema.ts. */
export function encodeFlameGraph(flame: Flame): Uint8Array {
  const { names, levels, total, maxSelf, leftTicks = 0n, rightTicks = 0n } = toFlameGraph(flame);
  const writer = new WireWriter();
  for (const name of names) writer.delimited(1, Buffer.from(name));
  for (const { values } of levels) {
    const [level, packed] = [writer.open(2), writer.open(1)];
    for (const value of values) writer.int64(value);
    writer.close(packed);
    writer.close(level);
  }
  for (const [at, value] of [total, maxSelf, leftTicks, rightTicks].entries()) writer.bigint(3 + at, value);
  return writer.finish();
}

/** The JSON of `/pyroscope/render`, which counts CPU time as samples of a nanosecond each. */
export function toFlamebearer(flame: Flame, { type, unit }: ValueType): object {
  const { names, levels, total, maxSelf, leftTicks, rightTicks } = toFlameGraph(flame);
  const isDiff = leftTicks !== undefined;
  return {
    version: 1,
    flamebearer: {
      names,
      levels: levels.map(({ values }) => values.map(Number)),
      numTicks: Number(total),
      maxSelf: Number(maxSelf),
    },
    metadata: {
      format: isDiff ? 'double' : 'single',
      spyName: '',
      sampleRate: type === 'cpu' ? 1e9 : 100,
      units: type === 'cpu' ? 'samples' : COUNTED_TYPES.includes(type) ? 'objects' : unit,
      name: type,
    },
    ...(isDiff && { leftTicks: Number(leftTicks), rightTicks: Number(rightTicks) }),
  };
}

/** Depth first, each node is its name's length, its name, its self and its number of children. The root has no name. */
export function toTree(flame: Flame): Uint8Array {
  const names = [...flame.names];
  const nodes: { name: number; self: bigint; children: number }[] = [];
  const path: typeof nodes = [];
  walk(flame, names, (depth, name, _totals, [self]) => {
    if (depth > 0) path[depth - 1].children++;
    path[depth] = { name, self, children: 0 };
    nodes.push(path[depth]);
  });
  const encoded = names.map((name) => Buffer.from(name));
  const writer = new WireWriter();
  nodes.forEach(({ name, self, children }, at) => {
    const bytes = at === 0 ? Buffer.of() : encoded[name];
    writer.varint(bytes.length);
    writer.raw(bytes);
    writer.int64(self);
    writer.varint(children);
  });
  return writer.finish();
}
