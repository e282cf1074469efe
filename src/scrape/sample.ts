// Which of an app's targets are profiled, when only a sample of them is. Each place in the sample goes to one target in
// each round, and stands for an equal part of the targets that run the same build, so that a canary is neither missed nor overrated.
import { randomInt } from 'node:crypto';
import { buildKey } from '../profile/build.js';
import { groupBy } from '../system/group-by.js';
import { compareText } from '../text/order.js';
import type { Target } from './target.js';

interface Member {
  readonly target: Target;
  /** It cannot be chosen, but is counted until it is gone. */
  readonly isUnreachable: boolean;
  readonly isGone: boolean;
}

export function pickAtRandom<T>(items: readonly T[], count: number): T[] {
  const pool = [...items];
  if (count === 0 || count >= pool.length) return pool;
  return Array.from({ length: count }, () => pool.splice(randomInt(pool.length), 1)[0]);
}

/** For each place, the targets that it is drawn from. Each build gets one, and the rest go by their numbers. */
function sharePlaces<T extends Member>(members: readonly T[], size: number): (readonly T[])[] {
  const builds = [...groupBy(members, ({ target: { labels } }) => `${labels.env} ${buildKey(labels)}`)]
    .sort(([a], [b]) => compareText(a, b))
    .map(([, own]) => own);
  const groups = (builds.length <= size ? builds : [members]).map((own) => ({ own, places: 1 }));
  for (let left = Math.min(size, members.length) - groups.length; left > 0; left--)
    groups.reduce((a, b) => (b.own.length / b.places > a.own.length / a.places ? b : a)).places++;
  return groups.flatMap(({ own, places }) => Array<readonly T[]>(places).fill(own));
}

/** Gives a place to a target that holds no other, and notes that in `holders`. Nothing, if there are fewer targets than places. */
export function fillPlace<T extends Member>(
  holders: (T | undefined)[],
  place: number,
  members: readonly T[],
): { member: T; standsFor: number } | undefined {
  const places = sharePlaces(
    members.filter(({ isGone }) => !isGone),
    holders.length,
  );
  const group = places.at(place) ?? [];
  holders[place] = undefined;
  const taken = new Set(holders);
  const reachable = group.filter(({ isUnreachable }) => !isUnreachable);
  const free = reachable.filter((member) => !taken.has(member));
  const [member] = pickAtRandom(free.length > 0 ? free : reachable, 1);
  holders[place] = member;
  return member && { member, standsFor: group.length / places.filter((other) => other === group).length };
}
