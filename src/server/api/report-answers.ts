// The replies of the report routes. This also runs in the page, for dropped files, so it uses nothing of Node's.

import type { CheckedParameters, Reply } from '../../api/routes.js';
import type { Unwritten } from '../../api/unwritten.js';
import type { FleetSlice, MergedSlice } from '../../history/history.js';
import { isSnapshot } from '../../profile/kinds.js';
import { compactProfile } from '../../profile/merge/merge.js';
import type { Profile } from '../../profile/model.js';
import { encodeProfile } from '../../profile/pprof/encode.js';
import { buildProfile } from '../../profile/samples.js';
import { diffViews } from '../../reports/diff.js';
import { buildFlame, buildSandwich } from '../../reports/flame.js';
import { buildGraph, graphData } from '../../reports/graph.js';
import { costsByLine } from '../../reports/lines.js';
import { matchedCost } from '../../reports/matched.js';
import { onSameBasis } from '../../reports/same-service.js';
import { pairViews } from '../../reports/subtract.js';
import { sumTags } from '../../reports/tags.js';
import type { Filters } from '../../reports/view.js';
import { applyFilters, FILTER_NAMES, makeView, type View, withDefaultType } from '../../reports/view.js';
import { toJson } from '../../text/json.js';
import { searchTest } from '../../text/search.js';
import { measureOf } from './measures.js';

export type ReportName = 'top' | 'flame' | 'sandwich' | 'lines' | 'graph' | 'tags' | 'diff';

type ParametersOf<Name extends ReportName> = CheckedParameters<`GET /api/v1/${Name}`>;
type ReplyOf<Name extends ReportName> = Unwritten<Reply<`GET /api/v1/${Name}`>>;
type SliceFacts = ReplyOf<'diff'>['base'];
type ViewFacts = Omit<ReplyOf<'flame'>, 'flame'>;

export type ReportRequest = {
  [Name in ReportName]: { name: Name; parameters: ParametersOf<Name> };
}[ReportName];

type SingleName = Exclude<ReportName, 'diff'>;

const DATA: {
  readonly [Name in SingleName]: (
    view: View,
    parameters: ParametersOf<Name>,
  ) => Omit<ReplyOf<Name>, keyof ViewFacts>;
} = {
  top(view, { order, limit, search }) {
    const matches = search ? searchTest(search) : undefined;
    const { nodes, candidates } = buildGraph(view, {
      order,
      nodeCount: limit,
      edges: false,
      keep: matches && (({ name }) => matches(name)),
    });
    return {
      rows: nodes.map(({ name, flat, cum }) => ({ name, flat, cum })),
      isTruncated: candidates > limit,
      matched: matches && matchedCost(view, matches),
    };
  },
  flame: (view, { path, maxNodes }) => ({ flame: buildFlame(view, { path, maxNodes }) }),
  sandwich: (view, { function: name, maxNodes }) => buildSandwich(view, name, { maxNodes }),
  lines: (view, { function: wanted }) => ({
    functions: costsByLine(view, { test: (name) => name === wanted }),
  }),
  graph: (view, { maxNodes: nodeCount, nodeFraction, edgeFraction }) =>
    graphData(buildGraph(view, { order: 'interest', nodeCount, nodeFraction, edgeFraction })),
  tags(view, { limit }) {
    const tags = sumTags(view);
    return {
      tags: tags.slice(0, limit).map((tag) => ({ ...tag, values: tag.values.slice(0, limit) })),
      isTruncated: tags.length > limit || tags.some(({ values }) => values.length > limit),
    };
  },
};

/** Reports on this have the shape of any other, with nothing in them. */
const nothing = (): Profile => buildProfile({ sampleTypes: [{ type: 'samples', unit: 'count' }] }, []);

export interface ReportInput {
  readonly request: ReportRequest;
  readonly slices: readonly FleetSlice[];
  /** When it was asked for. */
  readonly now: number;
}

/** `emptyAt` is the index of the first slice with no profiles, or -1. */
export function answerReport({
  merges,
  input: { request, slices, now },
}: {
  merges: readonly (MergedSlice | undefined)[];
  input: ReportInput;
}): { json: string; emptyAt: number } {
  const emptyAt = merges.findIndex((merge) => !merge);
  const [head, base] = emptyAt < 0 ? merges : [];
  const options = { ...request.parameters, sampleIndex: head && request.parameters.sampleType };
  const sliceFacts = (side: number, { total, sampleType }: View): SliceFacts => {
    const { from, to, kind, asOf = now } = slices[side];
    const { profileCount = 0, seconds = 0, instances = 0, sampledInstances, instant } = merges[side] ?? {};
    const level = head && isSnapshot(kind, sampleType) ? request.parameters.level : undefined;
    return { from, to, asOf, profileCount, seconds, instances, sampledInstances, level, instant, total };
  };
  const viewFacts = (view: View): ViewFacts => ({
    ...sliceFacts(0, view),
    measure: head && measureOf(slices[0].kind, view.sampleType),
    unmatched: head ? view.unmatched : [],
  });
  if (request.name !== 'diff') {
    const view = makeView(head?.profile ?? nothing(), options);
    return {
      json: toJson({ ...viewFacts(view), ...DATA[request.name](view, request.parameters as never) }),
      emptyAt,
    };
  }
  const { raw, order, limit, path, maxNodes, search } = request.parameters;
  const scale = raw && request.parameters.scale !== 'total' ? 'none' : request.parameters.scale;
  const [scaled] = head && base ? onSameBasis(head.profile, base.profile, slices[0].kind, scale) : [];
  const pair = pairViews(base?.profile ?? nothing(), scaled ?? nothing(), {
    ...options,
    normalize: scale === 'total',
  });
  const matches = search ? searchTest(search) : undefined;
  const rows = diffViews(pair, order).rows.filter(({ name }) => matches?.(name) ?? true);
  const reply: ReplyOf<'diff'> = {
    ...viewFacts(pair.head),
    scale,
    base: sliceFacts(1, pair.base),
    rows: rows.slice(0, limit),
    isTruncated: rows.length > limit,
    matched: matches && matchedCost(pair.head, matches),
    flame: buildFlame(pair.head, { base: pair.base, path, maxNodes }),
  };
  return { json: toJson(reply), emptyAt };
}

export function toFilteredPprof(
  merged: Profile,
  input: Filters & { readonly sampleType?: string },
): Uint8Array {
  const isFiltered = FILTER_NAMES.some((name) => input[name]);
  // Compacting removes the names that were filtered out.
  const profile = isFiltered ? compactProfile(applyFilters(merged, input).profile) : merged;
  return encodeProfile(withDefaultType(profile, input.sampleType), 3);
}
