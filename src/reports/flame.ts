import { TupleSet } from '../profile/tables/tuple-set.js';
import { compareText } from '../text/order.js';
import { type FrameId, type Frames, findFrames } from './frames.js';
import { Tally } from './tally.js';
import { type View, valueWords } from './view.js';

/**
 * A call tree in columns, so that no depth is too much for JSON. Nodes are in depth-first order, with
 * siblings by name, and node 0 is the root. What a node has beyond its `self` and its children was trimmed.
 */
export interface Flame {
  readonly names: readonly string[];
  /** An index into `names`. */
  readonly name: readonly number[];
  readonly depth: readonly number[];
  readonly total: readonly bigint[];
  readonly self: readonly bigint[];
  /** The same for the base, in a diff. */
  readonly baseTotal?: readonly bigint[];
  readonly baseSelf?: readonly bigint[];
  /** How many nodes there were before trimming. */
  readonly nodeCount: number;
}

export interface FlameOptions {
  /** Keep only this many of the heaviest nodes. */
  readonly maxNodes?: number;
  /** Trim the nodes below this share of the root. */
  readonly minShare?: number;
  /** Zoom: the names from the root down to the frame that becomes the root. */
  readonly path?: readonly string[];
  /** A view over the same tables, to compare with. */
  readonly base?: View;
}

/** The levels of an expanded stack that go under the root, from `first` by `step`, or nothing to skip the sample. */
type Branch = (frames: Frames, depth: number) => { first: number; step: 1 | -1 } | undefined;

interface Tree {
  /** Node `i + 1` is the pair of its parent and its frame. Parents come before their children. */
  readonly pairs: TupleSet;
  readonly sums: readonly { readonly total: Tally; readonly self: Tally }[];
}

function growTree(views: readonly View[], frames: Frames, branchOf: Branch): Tree {
  const { words, stride } = valueWords(views[0]);
  const offsets = views.map(({ column }) => 2 * column);
  const pairs = new TupleSet();
  const sums = views.map(() => ({ total: new Tally(), self: new Tally() }));
  for (let sample = 0; sample < views[0].profile.samples.count; sample++) {
    const row = sample * stride;
    let bits = 0;
    for (let side = 0; side < offsets.length; side++)
      bits |= words[row + offsets[side]] | words[row + offsets[side] + 1];
    if (bits === 0) continue;
    const depth = frames.expand(sample);
    const branch = branchOf(frames, depth);
    if (!branch) continue;
    const { stack } = frames;
    let node = 0;
    for (let level = branch.first; level >= 0 && level < depth; level += branch.step)
      node = pairs.addPair(node, stack[level] >> 1) + 1;
    for (let side = 0; side < sums.length; side++) sums[side].self.add(node, words, row + offsets[side]);
  }
  for (const { total, self } of sums) {
    for (let node = pairs.count; node >= 0; node--) {
      total.addFrom(node, self, node);
      if (node > 0) total.addFrom(pairs.words.data[2 * node - 2], total, node);
    }
  }
  return { pairs, sums };
}

/** The children of each node that stays. Of equally heavy nodes the earlier stay, so none loses its parent. */
function trimTree(
  { pairs, sums }: Tree,
  { maxNodes = Number.POSITIVE_INFINITY, minShare = 0 }: FlameOptions,
): Map<number, number[]> {
  const weights = new Float64Array(pairs.count + 1);
  for (let node = pairs.count; node >= 0; node--) {
    for (const { self } of sums) weights[node] += Math.abs(self.roughly(node));
    if (node > 0) weights[pairs.words.data[2 * node - 2]] += weights[node];
  }
  const lightest = maxNodes < weights.length ? weights.toSorted()[weights.length - maxNodes] : 0;
  let ties = maxNodes - 1;
  for (let node = 1; node < weights.length; node++) if (weights[node] > lightest) ties--;
  const children = new Map<number, number[]>([[0, []]]);
  for (let node = 1; node < weights.length; node++) {
    if (
      weights[node] < Math.max(lightest, minShare * weights[0]) ||
      (weights[node] === lightest && ties-- <= 0)
    )
      continue;
    children.get(pairs.words.data[2 * node - 2])?.push(node);
    children.set(node, []);
  }
  return children;
}

function flameOf(
  view: View,
  frames: Frames,
  rootName: string,
  branchOf: Branch,
  options: FlameOptions,
): Flame {
  const tree = growTree(options.base ? [view, options.base] : [view], frames, branchOf);
  const children = trimTree(tree, options);
  const nameOf = (node: number): string =>
    node === 0 ? rootName : frames.info(tree.pairs.words.data[2 * node - 1]).name;
  const names = new Map<string, number>();
  const [order, name, depth]: number[][] = [[], [], []];
  for (const pending = [[0, 0]]; pending.length > 0; ) {
    const [node, level] = pending.pop() as number[];
    if (!names.has(nameOf(node))) names.set(nameOf(node), names.size);
    order.push(node);
    name.push(names.get(nameOf(node)) as number);
    depth.push(level);
    for (const child of children.get(node)?.sort((a, b) => compareText(nameOf(b), nameOf(a))) ?? [])
      pending.push([child, level + 1]);
  }
  const column = (tally: Tally): bigint[] => order.map((node) => tally.get(node));
  const [head, base] = tree.sums;
  return {
    names: [...names.keys()],
    name,
    depth,
    total: column(head.total),
    self: column(head.self),
    ...(base && { baseTotal: column(base.total), baseSelf: column(base.self) }),
    nodeCount: tree.pairs.count + 1,
  };
}

export function buildFlame(view: View, options: FlameOptions = {}): Flame {
  const { path = [] } = options;
  const underPath: Branch = (frames, depth) =>
    depth >= path.length && path.every((name, level) => frames.info(frames.stack[level] >> 1).name === name)
      ? { first: path.length, step: 1 }
      : undefined;
  return flameOf(view, findFrames(view.profile, view.detail), path.at(-1) ?? 'total', underPath, options);
}

/** Two trees rooted at one function: all that calls it, and all that it calls. Recursion counts once, from its outermost call. */
export function buildSandwich(
  view: View,
  name: string,
  options: FlameOptions = {},
): { callers: Flame; callees: Flame } {
  const frames = findFrames(view.profile, view.detail);
  const isWanted = Uint8Array.from({ length: frames.count }, (_, frame: FrameId) =>
    Number(frames.info(frame).name === name),
  );
  const towards = (step: 1 | -1): Flame => {
    const branchOf: Branch = ({ stack }, depth) => {
      for (let level = 0; level < depth; level++)
        if (isWanted[stack[level] >> 1]) return { first: level + step, step };
      return undefined;
    };
    return flameOf(view, frames, name, branchOf, options);
  };
  return { callers: towards(-1), callees: towards(1) };
}
