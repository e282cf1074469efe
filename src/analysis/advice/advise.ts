import type { Profile } from '../../profile/model.js';
import { withSampleTypes } from '../../profile/transform/scale.js';
import { shortName } from '../../reports/drawing/names.js';
import { formatShare } from '../../text/share.js';
import { absorb, type Finding, functionsOf, impactOfWaiting, worstFirst } from '../finding.js';
import { impactOfPile } from '../goroutines/findings.js';
import { describeLeak, type Leak, leakFinding } from '../leaks.js';
import { ownPlace } from '../ownership.js';
import { addTo, type Place, placeText, ranked, StackTable } from '../stacks.js';
import { sum } from '../statistics.js';
import { HARMLESS_WAITS, RULES, type Rule } from './rules.js';

/** Below this, a share of CPU is mostly chance. */
export const LEAST_SAMPLES = 30;
const SITES_SHOWN = 3;
export const ADVISED_KINDS = ['cpu', 'block', 'mutex', 'goroutine'] as const;

export interface Advice extends Finding {
  readonly title: string;
  /** Of the profile's total. */
  readonly share: number;
  /** What the share is of, or other evidence. */
  readonly measure: string;
  /** The user's own lines that cause it, the costliest first. */
  readonly sites: readonly (Place & { readonly share: number })[];
}

export interface Weighted {
  /** Leaf first. */
  readonly stack: readonly Place[];
  readonly value: number;
}

const COLUMNS: Record<Rule['of'], { readonly types: RegExp; readonly measure: string }> = {
  cpu: { types: /^(cpu|samples)$/, measure: 'of CPU time' },
  delay: { types: /^delay$/, measure: 'of the time spent waiting' },
  goroutine: { types: /^goroutine(s|leak)?$/, measure: 'of the goroutines' },
};

/** Which rules read a profile, if any do. */
export function subjectOf({ header }: Profile): Rule['of'] | undefined {
  return (['cpu', 'delay', 'goroutine'] as const).find((of) =>
    header.sampleTypes.some(({ type }) => COLUMNS[of].types.test(type)),
  );
}

/** How many ticks a CPU profile has. */
export function ticksOf({ header, samples }: Profile): number {
  const column = header.sampleTypes.findIndex(({ type }) => type === 'samples');
  let total = 0;
  for (let at = Math.max(0, column); at < samples.values.length; at += header.sampleTypes.length)
    total += Number(samples.values[at]);
  return column >= 0 ? total : total / (Number(header.period) || 1);
}

/** With only the column that the rules read. */
export function withSubjectOnly(profile: Profile, of: Rule['of']): Profile {
  const { type, unit } =
    profile.header.sampleTypes.findLast(({ type }) => COLUMNS[of].types.test(type)) ??
    profile.header.sampleTypes[0];
  return withSampleTypes(profile, [{ type, unit: of === 'delay' ? 'nanoseconds' : unit }]);
}

export function weightedStacks(profile: Profile, of: Rule['of']): Weighted[] {
  const table = new StackTable(true);
  const values = table.add(withSubjectOnly(profile, of), 0);
  return Array.from(values, ([id, value]) => ({ stack: table.placesOf(id), value })).filter(
    ({ stack }) => of !== 'delay' || !HARMLESS_WAITS.test(stack[0]?.name ?? ''),
  );
}

/** The rule that a stack counts for. Frames outside the user's innermost one are not its doing. */
export function classify({ stack }: Weighted, rules: readonly Rule[]): Rule | undefined {
  const site = ownPlace(stack);
  for (const { name } of stack.slice(0, site ? stack.indexOf(site) : undefined).reverse()) {
    const rule = rules.find(({ frames }) => frames?.test(name));
    if (!rule) continue;
    const isExcused = stack.some((frame) => rule.unless?.test(frame.name)) || (!site && !rule.causedBy);
    return isExcused ? undefined : rule;
  }
  return undefined;
}

function sitesOf(parts: readonly Weighted[], total: number): Advice['sites'] {
  const places = new Map<string, Place>();
  const values = new Map<string, number>();
  for (const { stack, value } of parts) {
    const site = ownPlace(stack);
    if (!site) continue;
    places.set(placeText(site), site);
    addTo(values, placeText(site), value);
  }
  return ranked(values)
    .slice(0, SITES_SHOWN)
    .map(([key, value]) => ({ ...(places.get(key) as Place), share: value / total }));
}

const isTimed = ({ header }: Profile): boolean =>
  header.sampleTypes.some(({ type }) => /^(cpu|delay)$/.test(type));

/** A profile that counts from the start of the process does not say over how long, so its share has to do. */
export function impactOfTime(profile: Profile, nanos: number, share: number): number {
  const duration = Number(profile.header.durationNanos);
  return duration > 0 && isTimed(profile) ? impactOfWaiting(nanos, duration) : share / 2;
}

/** Applies the rules to one profile. The largest share comes first. */
export function advise(profile: Profile): Advice[] {
  const of = subjectOf(profile);
  if (!of || (of === 'cpu' && ticksOf(profile) < LEAST_SAMPLES)) return [];
  const stacks = weightedStacks(profile, of);
  const total = sum(stacks.map(({ value }) => value));
  const rules = RULES.filter((rule) => rule.of === of);
  const classes = stacks.map((stack) => classify(stack, rules));
  const advice = rules.flatMap((rule) => {
    const groups = rule.frames
      ? [stacks.filter((_, at) => classes[at] === rule)]
      : stacks.map((stack) => [stack]);
    return groups.flatMap((group): Advice[] => {
      const value = sum(group.map((one) => one.value));
      if (!(value > 0 && value >= rule.minShare * total && value >= (rule.minValue ?? 0))) return [];
      const causes = rule.causedBy
        ? stacks.filter(({ stack }) => stack.some(({ name }) => rule.causedBy?.test(name)))
        : group;
      const sites = sitesOf(causes, total);
      // Goroutines that are all in the standard library, such as a server's idle connections, are not the user's to mend.
      if (sites.length === 0 && !rule.causedBy) return [];
      const measure = COLUMNS[of].measure + (of === 'goroutine' ? `: ${value} of ${total}` : '');
      const { id, title, remedy } = rule;
      const share = value / total;
      const { name, file, line } = sites[0] ?? {};
      return [
        {
          rule: id,
          title,
          share,
          measure,
          sites,
          remedy,
          summary: `${title}${name ? ` in ${shortName(name)}` : ''}: ${formatShare(share)} ${measure}.`,
          size: { value, unit: isTimed(profile) ? 'nanoseconds' : 'count' },
          impact: of === 'goroutine' ? impactOfPile(value) : impactOfTime(profile, value, share),
          place: name ? { name, file, line } : undefined,
          functions: functionsOf(...sites),
          evidence: [{ title, stack: causes.reduce((a, b) => (b.value > a.value ? b : a), group[0]).stack }],
        },
      ];
    });
  });
  return advice.sort((a, b) => b.share - a.share);
}

export function adviseOnLeak(leak: Leak): Advice {
  const { name, file, line, share } = leak;
  return {
    ...leakFinding(leak),
    title:
      leak.kind === 'heap'
        ? 'The live heap of one site keeps rising'
        : 'The goroutines on one stack keep rising',
    share,
    measure: `of the ${leak.kind === 'heap' ? 'live heap' : 'goroutines'}. ${describeLeak(leak)}`,
    sites: [{ name, file, line, share }],
  };
}

/**
 * The advice from several kinds of profile, the worst first. One lock shows in the mutex profile at its holder, in the
 * block profile at its waiters, and in the CPU profile where they spin. The holder is the place to mend, so it stands.
 */
export function joinAdvice<One extends Advice & { readonly kind: string }>(all: readonly One[]): One[] {
  const waits = all.filter(({ rule }) => rule === 'lock-wait');
  const lock = waits.find(({ kind }) => kind === 'mutex') ?? waits[0];
  const names = waits.flatMap(({ functions }) => functions);
  const echoes = all.filter(
    (one) =>
      one !== lock &&
      (waits.includes(one) || (one.rule === 'contention' && names.includes(one.functions[0]))),
  );
  const isLeaking = ({ rule, functions: [name] }: One): boolean =>
    rule === 'goroutine-leak' &&
    all.some((pile) => pile.rule === 'goroutine-pile' && pile.functions[0] === name);
  return all
    .filter((one) => !echoes.includes(one) && !isLeaking(one))
    .map((one) => (one === lock ? echoes.reduce<One>(absorb, one) : one))
    .sort(worstFirst);
}
