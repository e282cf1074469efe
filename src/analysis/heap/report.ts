// Picks the paths worth showing from a tree of owners. The result is plain data, for text, JSON and the page.

import { shortTypeName } from '../../heap/binary/go-type.js';
import type { Place as DumpPlace } from '../../heap/dump/records.js';
import type { HeapFacts, HeapGraph } from '../../heap/graph/graph.js';
import { fieldName } from '../../heap/naming/steps.js';
import { type Branch, eachBranch, listNames, type Owner, type OwnerTree } from '../../heap/owners/branch.js';
import { findShortestPaths } from '../../heap/owners/find.js';
import { InputError } from '../../text/errors.js';
import { compareText } from '../../text/order.js';
import { formatCount } from '../../text/plural.js';
import { excerpt } from '../../text/printable.js';
import { isStandard, ownPlace } from '../ownership.js';
import { addTo, type Place, ranked } from '../stacks.js';

export interface Allocation {
  /** The library function that the user's code called, or else that code itself. */
  readonly allocator: string;
  readonly from: Place;
  /** Of the sampled bytes. */
  readonly share: number;
}

export interface Holding {
  readonly bytes: number;
  readonly objects: number;
  /** Of all that is reachable. */
  readonly share: number;
  readonly path: string;
  readonly steps: readonly { readonly name: string; readonly count: number; readonly bytes: number }[];
  readonly allocatedBy?: Allocation;
  /** Where the path forks, each of its large parts. */
  readonly parts: readonly Holding[];
}

export interface OwnerReport
  extends Holding,
    Pick<Owner, 'kind' | 'goroutines' | 'sharedBy' | 'hasMoreSharers'> {
  readonly name: string;
}

export interface HeapReport extends HeapFacts {
  /** If there is one, the owners' figures are changes from it. */
  readonly base?: HeapFacts;
  readonly owners: readonly OwnerReport[];
  /** The owners that are too small to be listed. */
  readonly rest: { readonly owners: number; readonly bytes: number };
}

export interface WhyReport extends HeapFacts {
  readonly type: string;
  readonly count: number;
  readonly paths: readonly (Pick<Holding, 'path' | 'steps'> & {
    readonly count: number;
    /** Of the objects themselves. */
    readonly bytes: number;
    readonly alsoReachedFrom: readonly string[];
  })[];
}

/** A path goes on to a child with this share of where the path began, and forks if a second has it too. */
const PART_SHARE = 0.1;
/** A part with less of the whole heap, or of the change, gets no line of its own. */
const LEAST_SHARE = 0.01;
const MAX_FORKS = 3;
const NAMES_SHOWN = 3;

const heaviest = <Item extends Branch>(branches: Iterable<Item>, sign: number): Item[] =>
  [...branches].sort((a, b) => sign * (b.bytes - a.bytes) || compareText(a.step.name, b.step.name));

export function ownerTitle(
  { step, kind, goroutines, sharedBy, hasMoreSharers }: Owner,
  isChange = false,
): string {
  if (kind === 'shared' && sharedBy.length > NAMES_SHOWN + 1)
    return `shared by ${listNames(sharedBy.slice(0, NAMES_SHOWN), `${hasMoreSharers ? 'over ' : ''}${sharedBy.length - NAMES_SHOWN} others`)}`;
  if (kind !== 'goroutine') return step.name;
  if (isChange ? goroutines === 0 : goroutines === 1) return `goroutine ${step.name}`;
  return `${times(goroutines, isChange)}goroutine ${step.name}`;
}

const times = (count: number, isChange: boolean): string =>
  `${isChange && count > 0 ? '+' : ''}${formatCount(count)} × `;

/** Leaves out what the step before has said: its count, and the type that a field belongs to. */
function stepText({ step, count, via, parent }: Branch, isFirst: boolean, isChange: boolean): string {
  const isKnown = !isFirst && step.holder && [parent?.step.type, parent?.step.element].includes(step.holder);
  const name = isKnown ? step.field + step.name.slice(fieldName(step).length) : step.name;
  const showsCount = (isChange ? count !== 0 : count > 1) && (isFirst || count !== parent?.count);
  const ways = ranked(via ?? new Map<string, number>()).map(([way]) => way);
  const held = listNames(ways.slice(0, NAMES_SHOWN), ways.length > NAMES_SHOWN ? 'others' : undefined);
  return `${showsCount ? times(count, isChange) : ''}${name}${held && ` (via ${held})`}`;
}

function pathText(chain: readonly Branch[], isChange: boolean): string {
  let isFirst = true;
  const texts = chain.flatMap((branch, at) => {
    const { step, count, via, parent } = branch;
    const next = chain[at + 1]?.step;
    const isHolder = next?.field && (step.name === next.holder || step.name.startsWith('struct {'));
    // A lone struct needs no step of its own before its field.
    if (parent && !step.field && count <= 1 && !via?.size && isHolder) {
      isFirst = true;
      return [];
    }
    const text = parent ? stepText(branch, isFirst, isChange) : ownerTitle(branch as Owner, isChange);
    isFirst = false;
    return [text];
  });
  return texts.join(' → ');
}

const stepsOf = (chain: readonly Branch[]): Holding['steps'] =>
  chain.map(({ step, count, bytes }) => ({ name: step.name, count, bytes }));

function siteOf(dumped: readonly DumpPlace[]): Omit<Allocation, 'share'> | undefined {
  // The dump names an inlined call after the function that it is in, so only the last of a run has its own line.
  const stack = dumped
    .filter((place, at) => place.function !== dumped[at + 1]?.function)
    .map(({ function: name, file, line }) => ({ name, file, line }));
  const isRuntime = ({ name }: Place): boolean => /^(runtime\.|internal\/)/.test(name);
  const from = ownPlace(stack) ?? stack.find((place) => !isRuntime(place));
  if (!from) return undefined;
  const callee = stack[stack.indexOf(from) - 1];
  return { allocator: callee && !(isStandard(callee) && isRuntime(callee)) ? callee.name : from.name, from };
}

function allocationOf(branch: Branch, sign: number): Allocation | undefined {
  const byStack = new Map<readonly DumpPlace[], number>();
  for (const { sites } of eachBranch(branch))
    for (const [stack, bytes] of sites ?? []) addTo(byStack, stack, sign * bytes);
  const [totals, sites] = [new Map<string, number>(), new Map<string, Omit<Allocation, 'share'>>()];
  for (const [stack, bytes] of byStack) {
    const site = siteOf(stack);
    if (!site) continue;
    sites.set(JSON.stringify(site), site);
    addTo(totals, JSON.stringify(site), bytes);
  }
  const grown = ranked(totals).filter(([, bytes]) => bytes > 0);
  const site = sites.get(grown[0]?.[0]);
  return site && { ...site, share: grown[0][1] / grown.reduce((sum, [, bytes]) => sum + bytes, 0) };
}

interface Scale {
  readonly reachable: number;
  readonly leastBytes: number;
  readonly isChange: boolean;
}

function holdingOf(first: Branch, scale: Scale, forks = 0): Holding {
  const { bytes, objects } = first;
  const [chain, sign] = [[first], Math.sign(bytes)];
  let large: Branch[];
  for (;;) {
    const children = heaviest(chain[chain.length - 1].children.values(), sign);
    large = children.filter(
      (child) => child.bytes / bytes >= PART_SHARE || sign * child.bytes >= 5 * scale.leastBytes,
    );
    // A part too small for a line still shows where most of its bytes are.
    const canFork = forks < MAX_FORKS && large.length > 0 && sign * large[0].bytes >= scale.leastBytes;
    const isMost = large.length > 0 && large[0].bytes / bytes > 0.5;
    if (canFork ? large.length > 1 || large[0].bytes / bytes < 2.5 * PART_SHARE : !isMost) {
      if (!canFork) large = [];
      break;
    }
    chain.push(large[0]);
  }
  const parts = large.map((part) => holdingOf(part, scale, forks + 1));
  return {
    ...{ bytes, objects, share: bytes / (scale.reachable || 1) },
    ...{ path: pathText(chain, scale.isChange), steps: stepsOf(chain) },
    allocatedBy: parts.length === 0 ? allocationOf(first, sign) : undefined,
    parts,
  };
}

/** `count` is the most owners to list, or 0 for all. With `base`, `tree` is a difference, and growth comes first. */
export function reportOwners(tree: OwnerTree, count: number, base?: HeapFacts): HeapReport {
  const changed = tree.owners.filter(({ bytes }) => bytes !== 0);
  const largest = changed.toSorted((a, b) => Math.abs(b.bytes) - Math.abs(a.bytes));
  const shown = heaviest(largest.slice(0, count || undefined), 1);
  const rest = largest.slice(shown.length);
  const scale = {
    reachable: tree.facts.reachable.bytes,
    leastBytes: LEAST_SHARE * changed.reduce((sum, { bytes }) => sum + Math.abs(bytes), 0),
    isChange: Boolean(base),
  };
  return {
    ...tree.facts,
    base,
    owners: shown.map((owner) => {
      const { step, kind, goroutines, sharedBy, hasMoreSharers } = owner;
      return { name: step.name, kind, goroutines, sharedBy, hasMoreSharers, ...holdingOf(owner, scale) };
    }),
    rest: { owners: rest.length, bytes: rest.reduce((sum, { bytes }) => sum + bytes, 0) },
  };
}

/** The shortest paths to the values of a type, which may be written with or without its star and its package. */
export function reportWhy(graph: HeapGraph, type: string, count: number): WhyReport {
  const tree = findShortestPaths(graph);
  const wanted = shortTypeName(type.trim().replace(/^\*/, ''));
  const matches = (name = ''): boolean =>
    [name, name.replace(/^func /, ''), name.replace(/^\w+\./, '')].some(
      (own) => own === wanted || (/^\w/.test(own) && own.startsWith(`${wanted}[`)),
    );
  const all = tree.owners.flatMap((owner) => [...eachBranch(owner)]).filter(({ parent }) => parent);
  const found = all.filter(({ step }) => matches(step.type) || matches(step.element));
  if (found.length === 0) {
    const part = wanted.replace(/^.*\./, '').toLowerCase();
    const near = [...new Set(heaviest(all, 1).map(({ step }) => step.type))].filter((name) =>
      name.toLowerCase().includes(part),
    );
    const remedy =
      near.length > 0
        ? `try ${near
            .slice(0, 5)
            .map((name) => excerpt(name, 60))
            .join(', ')}`
        : graph.facts.names === 'dwarf'
          ? 'a value that lies inside another goes by the outer type'
          : 'most types are known only from a binary that is not stripped';
    throw new InputError(`no reachable object is known to be a ${excerpt(type)}; ${remedy}`);
  }
  found.sort((a, b) => b.ownBytes - a.ownBytes || a.depth - b.depth);
  return {
    ...tree.facts,
    type: wanted,
    count: found.reduce((sum, branch) => sum + branch.count, 0),
    paths: found.slice(0, count || undefined).map((branch) => {
      const chain: Branch[] = [];
      for (let at: Branch | undefined = branch; at; at = at.parent) chain.unshift(at);
      return {
        ...{
          path: pathText(chain, false),
          steps: stepsOf(chain),
          count: branch.count,
          bytes: branch.ownBytes,
        },
        alsoReachedFrom: tree.othersOf(branch),
      };
    }),
  };
}
