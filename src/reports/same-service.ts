// Two sides of history are compared for the same amount of service. A profile from history says how much it holds.
import { isSnapshot, type Kind } from '../profile/kinds.js';
import type { Profile, ProfileHeader } from '../profile/model.js';
import { roundTogether } from '../profile/transform/round.js';
import type { Basis } from './text/fleet.js';

/** By sample type: the instances that a level is the sum of, or the seconds of all the instances that a cost is from. */
export type ServiceAmounts = Readonly<Record<string, number>>;

/** pprof does not show a comment that starts with #. */
const MARK = '#service ';

export const serviceComment = (amounts: ServiceAmounts): string => MARK + JSON.stringify(amounts);

/** Nothing, for a profile that is not one answer of history. */
function serviceOf({ comments }: ProfileHeader): ServiceAmounts | undefined {
  const own = comments.filter((comment) => comment.startsWith(MARK));
  return own.length === 1 ? JSON.parse(own[0].slice(MARK.length)) : undefined;
}

const BASIS_LINES: Readonly<Record<Basis, string>> = {
  instance: "Compared per instance: the head is scaled to the base's number of instances and length of time",
  seconds: "Compared per fleet: the head is scaled to the base's length of time",
  total: "Compared by share: the head is scaled to the base's total",
  none: 'Compared as plain sums: neither side is scaled',
};

/** In a comparison, the line about a fleet says which side it is. */
const commentsAs = (side: string, { header }: Profile): string[] =>
  header.comments.flatMap((comment) =>
    comment.startsWith(MARK) ? [] : comment.replace(/^Fleet:/, `${side}:`),
  );

function ratiosOf(head: Profile, base: Profile, kind: Kind, basis: Basis): number[] {
  const [ofHead, ofBase] = basis === 'instance' ? [head, base].map(({ header }) => serviceOf(header)) : [];
  const ofSeconds = Number(base.header.durationNanos) / Number(head.header.durationNanos);
  return head.header.sampleTypes.map((sampleType) => {
    const ofInstances = Number(ofBase?.[sampleType.type]) / Number(ofHead?.[sampleType.type]);
    const ratio = basis === 'seconds' && !isSnapshot(kind, sampleType) ? ofSeconds : ofInstances;
    return ratio > 0 && Number.isFinite(ratio) ? ratio : 1;
  });
}

/**
 * The head as if it had given as much service as the base, and both with comments that say so. For `instance`, both must
 * be answers of history. Shares are left to be evened out as the two are paired.
 */
export function onSameBasis(
  head: Profile,
  base: Profile,
  kind: Kind,
  basis: Basis,
): [head: Profile, base: Profile] {
  const ratios = ratiosOf(head, base, kind, basis);
  let { values } = head.samples;
  if (ratios.some((ratio) => ratio !== 1)) {
    const scaled = new Float64Array(values.length).map(
      (_, at) => Number(values[at]) * ratios[at % ratios.length],
    );
    values = roundTogether(() => head, scaled, ratios.length);
  }
  const comments = [BASIS_LINES[basis], ...commentsAs('Base', base), ...commentsAs('Head', head)];
  return [
    { ...head, header: { ...head.header, comments }, samples: { ...head.samples, values } },
    { ...base, header: { ...base.header, comments: [] } },
  ];
}
