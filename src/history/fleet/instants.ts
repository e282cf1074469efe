// The instants at which a level can be shown in place of its mean.
import { overlap } from './intervals.js';
import type { Measurement } from './measurements.js';
import { visitSpans } from './model.js';
import type { FleetPlan } from './plan.js';
import type { AppHistory, Span } from './span.js';

/** The level is looked at so many times in a range, which for 30 days is every three seconds. */
const PEAK_INSTANTS = 2 ** 20;

function visitLevels(app: AppHistory, { range }: FleetPlan, visit: (span: Span) => void): void {
  visitSpans(app, { isLevel: true, span: (span) => overlap(span, range) > 0 && visit(span), untimed() {} });
}

/** When an app's last snapshot in the range was taken. Those of its other live processes still stand then. */
export function latestInstant(app: AppHistory, plan: FleetPlan): number {
  let latest = plan.range.start;
  visitLevels(app, plan, ({ start, profile }) => {
    if (profile.time < plan.range.end) latest = Math.max(latest, Math.min(start, profile.time));
  });
  return latest;
}

/** The last instant at which the fleet's level rose to its highest. */
export function peakInstant(plan: FleetPlan, totalOf: (profile: Measurement) => number): number {
  const { range, apps } = plan;
  let [first, last] = [range.end, range.start];
  for (const { first: from, last: to } of apps.flatMap(({ blocks }) => blocks))
    [first, last] = [Math.min(first, from), Math.max(last, to + 1)];
  [first, last] = [Math.max(first, range.start), Math.min(last, range.end)];
  if (last <= first) return range.start;
  const step = Math.ceil((last - first) / PEAK_INSTANTS);
  const changes = new Float64Array(Math.ceil((last - first) / step) + 1);
  const placeOf = (time: number): number =>
    Math.min(changes.length - 1, Math.max(0, Math.ceil((time - first) / step)));
  for (const app of apps) {
    visitLevels(app, plan, ({ start, end, factor, profile }) => {
      const level = factor * totalOf(profile);
      changes[placeOf(start)] += level;
      changes[placeOf(end)] -= level;
    });
  }
  let [level, highest, place] = [0, Number.NEGATIVE_INFINITY, 0];
  for (let at = 0; at + 1 < changes.length; at++) {
    level += changes[at];
    if (changes[at] > 0 && level >= highest) [highest, place] = [level, at];
  }
  return first + place * step;
}
