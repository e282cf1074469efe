// Cuts a profile down to what a view shows of it.
import { groupGoroutines } from '../../src/analysis/goroutines/groups.js';
import { goroutinesOfProfile } from '../../src/analysis/goroutines/read.js';
import { compactProfile } from '../../src/profile/merge/merge.js';
import type { Profile } from '../../src/profile/model.js';
import { rewriteStacks } from '../../src/profile/transform/reshape.js';
import { stacksUnder } from '../../src/reports/call-site.js';
import { shownGroups } from '../data/goroutine-filter.js';

export interface Shown {
  /** Only the stacks that have this function anywhere. */
  readonly function?: string;
  /** Only those that start with these functions, root first. */
  readonly zoom?: readonly string[];
  readonly goroutines?: { readonly state: string; readonly search: string };
}

function goroutinesShown(profile: Profile, { state, search }: NonNullable<Shown['goroutines']>): boolean[] {
  const goroutines = [...goroutinesOfProfile(profile).goroutines];
  const keyOf = (own: string, stack: readonly { name?: string; line?: number }[]): string =>
    JSON.stringify([own, stack.map(({ name, line }) => [name, line])]);
  const groups = shownGroups(groupGoroutines({ goroutines }).groups, state, search);
  const keys = new Set(groups.map((group) => keyOf(group.state, group.stack)));
  return goroutines.map((one) => keys.has(keyOf(one.state, one.frames)));
}

/** The filter on a function is left to pprof's `focus`. */
export function onlyShown(profile: Profile, { zoom, goroutines }: Shown): Profile {
  const isKept = goroutines ? goroutinesShown(profile, goroutines) : zoom && stacksUnder(profile, zoom);
  return isKept
    ? compactProfile(rewriteStacks(profile, (stack, sample) => (isKept[sample] ? stack : undefined)))
    : profile;
}

export const focusOf = ({ function: name }: Shown): string | undefined =>
  name && `^${name.replace(/[^\w\s/\x80-\uffff]/g, '\\$&')}$`;
