import { groupBy } from '../../system/group-by.js';
import { callsBySite, describeCall, type WeightedCall } from './explain.js';
import { type Edge, type EdgeTable, hotEdges, identityOf, readable, shareOf, weightOf } from './table.js';

export interface Drift {
  /** The share of the new profile's hot weight that is hot in the old one too. */
  readonly match: number;
  /** About what a second profile of the new workload, of the same size, would match. */
  readonly matchByChance: number;
  /** Hot before, and not seen now. Shares are of the old profile. */
  readonly gone: readonly WeightedCall[];
  /** The same call, on another line of its caller. */
  readonly moved: readonly (WeightedCall & { readonly oldOffset: number })[];
  /** Hot now, and not before. */
  readonly new: readonly WeightedCall[];
}

const identities = (edges: readonly Edge[]): Set<string> => new Set(edges.map(identityOf));
const pairOf = ({ caller, callee }: Edge): string => `${caller.length} ${caller}${callee}`;

/** Weight in one sample. It is 1 unless the weights are times. */
const tickOf = ({ edges }: EdgeTable): bigint => {
  const lightest = edges.at(-1)?.weight ?? 1n;
  return lightest > 1000n ? lightest : 1n;
};

/**
 * A profile's hot set always covers that profile. What it covers of the workload is found by leaving each
 * sample out in turn, which takes away the edges that were hot by just that one.
 */
function reliablyHot(table: EdgeTable): bigint {
  const hot = hotEdges(table);
  const firstCold = table.edges[hot.length]?.weight ?? 0n;
  return weightOf(hot.filter(({ weight }) => weight > firstCold && weight > tickOf(table)));
}

export function findDrift(before: EdgeTable, after: EdgeTable): Drift {
  const [oldHot, newHot] = [hotEdges(before), hotEdges(after)];
  const [wasHot, isSeen, wasSeen] = [oldHot, after.edges, before.edges].map(identities);
  const vanished = groupBy(
    oldHot.filter((edge) => !isSeen.has(identityOf(edge))),
    pairOf,
  );
  const [moved, appeared]: [Drift['moved'][number][], WeightedCall[]] = [[], []];
  const unmatched = newHot.filter((edge) => !wasHot.has(identityOf(edge)));
  for (const edge of unmatched) {
    const old = wasSeen.has(identityOf(edge)) ? undefined : vanished.get(pairOf(edge))?.shift();
    if (old) moved.push({ ...describeCall(edge, after.total), oldOffset: Number(old.offset) });
    else appeared.push(describeCall(edge, after.total));
  }
  const hotWeight = weightOf(newHot);
  return {
    match: 1 - shareOf(weightOf(unmatched), hotWeight),
    matchByChance: shareOf(reliablyHot(after), hotWeight),
    gone: [...vanished.values()]
      .flat()
      .map((edge) => describeCall(edge, before.total))
      .sort((a, b) => b.share - a.share),
    moved,
    new: appeared,
  };
}

/** How far the compiler's decisions would move, as shares of the weight, once sampling noise is taken off. */
export interface Movement {
  /** What the new hot set would cover, and the old one does not. */
  readonly heated: number;
  /** Of the old weight, what should have been seen again and is no longer hot. */
  readonly cooled: number;
  /** What is gained by devirtualising to other callees. */
  readonly overtaken: number;
  /** The lines whose heaviest callee has changed, the largest gain first. */
  readonly winners: readonly (WeightedCall & { readonly oldCallee: string })[];
}

/** Standard errors that a difference must exceed. */
const DOUBT = 3;
/** A call that should have been seen this often is not missing by chance. */
const SURELY_SEEN = 12;
/** Calls at the edge of the hot set come and go, and they are at most the share that is cold. */
const COLD_SHARE = 0.01;

/** Both tables' weights must be counts of samples, as those of default.pgo are. */
export function findMovement(before: EdgeTable, after: EdgeTable): Movement {
  const [oldTotal, newTotal] = [Number(before.total), Number(after.total)];
  if (newTotal === 0) return { heated: 0, cooled: 0, overtaken: 0, winners: [] };
  const [oldHot, newHot] = [hotEdges(before), hotEdges(after)];
  const [wasHot, isHot] = [oldHot, newHot].map(identities);
  const covered = shareOf(weightOf(after.edges.filter((edge) => wasHot.has(identityOf(edge)))), after.total);
  const coverable = shareOf(reliablyHot(after), after.total);
  const error = Math.sqrt((2 * coverable * (1 - coverable)) / newTotal);
  const cooled = oldHot.filter(
    (edge) => !isHot.has(identityOf(edge)) && (Number(edge.weight) * newTotal) / oldTotal >= SURELY_SEEN,
  );

  // With few samples, one heavy new call is certain long before the sum of all the light ones is.
  const surelyNew = newHot.filter(
    (edge) =>
      !wasHot.has(identityOf(edge)) && Number(edge.weight) * Math.min(1, oldTotal / newTotal) >= SURELY_SEEN,
  );

  const oldSites = callsBySite(before);
  const changes = [...callsBySite(after)].flatMap(([site, calls]) => {
    const oldCallee = oldSites.get(site)?.[0].callee;
    if (oldCallee === undefined || oldCallee === calls[0].callee) return [];
    const [winner, loser] = [calls[0], calls.find(({ callee }) => callee === oldCallee)].map((call) =>
      Number(call?.weight ?? 0),
    );
    const gain = (winner - loser - DOUBT * Math.sqrt(winner + loser)) / newTotal;
    return gain > 0
      ? [{ gain, call: { ...describeCall(calls[0], after.total), oldCallee: readable(oldCallee) } }]
      : [];
  });
  return {
    heated: Math.max(
      0,
      coverable - covered - DOUBT * error,
      shareOf(weightOf(surelyNew), after.total) - COLD_SHARE,
    ),
    cooled: Math.max(0, shareOf(weightOf(cooled), before.total) - COLD_SHARE),
    overtaken: changes.reduce((sum, { gain }) => sum + gain, 0),
    winners: changes.sort((a, b) => b.gain - a.gain).map(({ call }) => call),
  };
}
