// The answers that are too large to encode on the thread that serves requests.
import type { MergedSlice } from '../../../history/history.js';
import { compactProfile } from '../../../profile/merge/merge.js';
import type { Profile, ValueType } from '../../../profile/model.js';
import { encodeUncompressed } from '../../../profile/pprof/encode.js';
import { WireWriter } from '../../../profile/pprof/wire-writer.js';
import { buildProfile } from '../../../profile/samples.js';
import type { Labels } from '../../../profile/series-labels.js';
import { withSampleTypes } from '../../../profile/transform/scale.js';
import { graphToDot } from '../../../reports/drawing/dot.js';
import { buildFlame, type Flame } from '../../../reports/flame.js';
import { buildGraph, USUAL_TRIMMING } from '../../../reports/graph.js';
import { pairViews } from '../../../reports/subtract.js';
import { makeView } from '../../../reports/view.js';
import { defineTask } from '../../../system/threads.js';
import { InputError } from '../../../text/errors.js';
import type { Encoding } from '../connect/schema.js';
import { encodeFlameGraph, toFlamebearer, toTree } from './flame.js';
import { ourLabelName } from './selection.js';
import { type StackSelector, selectStacks } from './stack-selector.js';

const USUAL_NODES = 8192;
const MAX_NODES = 262_144;
const USUAL_DOT_NODES = 100;
const MAX_DOT_NODES = 2000;

export type MergeFormat = 'flamegraph' | 'tree' | 'dot' | 'pprof' | 'bare pprof';

export interface MergeShape {
  readonly sampleType: ValueType;
  /** One for each merge. */
  readonly stacks: readonly StackSelector[];
  /** Besides those named `other`. It is 0 for the usual number, and infinite for all. A pprof is never trimmed. */
  readonly maxNodes: number;
}

interface Merged<Form> {
  readonly merges: readonly (MergedSlice | undefined)[];
  readonly input: MergeShape & Form;
}

/** Each merge with only the column and the stacks that were asked for. */
function profilesOf({ merges, input: { sampleType, stacks } }: Merged<unknown>): Profile[] {
  return merges.map((merge, side) => {
    if (!merge) {
      const periodType = merges.find(Boolean)?.profile.header.periodType ?? sampleType;
      return buildProfile({ sampleTypes: [sampleType], periodType }, []);
    }
    if (!merge.profile.header.sampleTypes.some(({ type }) => type === sampleType.type)) {
      throw new InputError(
        `only some of these profiles have ${sampleType.type}; narrow the selector or the range`,
      );
    }
    const header = { ...merge.profile.header, defaultSampleType: '' };
    return selectStacks(withSampleTypes({ ...merge.profile, header }, [sampleType]), stacks[side]);
  });
}

function flameOf(merged: Merged<unknown>): Flame {
  const maxNodes = Math.min(merged.input.maxNodes || USUAL_NODES, MAX_NODES);
  const [left, right] = profilesOf(merged);
  if (!right) return buildFlame(makeView(left), { maxNodes });
  const { base, head } = pairViews(left, right, {});
  return buildFlame(head, { base, maxNodes });
}

function dotOf(merged: Merged<unknown>): string {
  const view = makeView(profilesOf(merged)[0]);
  const nodeCount = Math.min(merged.input.maxNodes || USUAL_DOT_NODES, MAX_DOT_NODES);
  return graphToDot(view, buildGraph(view, { ...USUAL_TRIMMING, nodeCount, order: 'interest' }));
}

/** The fields of a MergeResponse, in schema.ts. */
const [FLAME_GRAPH, TREE, DOT, PPROF] = [1, 2, 3, 5];

/** Written directly, since the protobuf library takes longer over a flame graph than adding it up does. */
function encodeMerge(merged: Merged<unknown>, format: MergeFormat): Uint8Array {
  const field = (number: number, content: Uint8Array): Uint8Array => {
    const writer = new WireWriter(content.length + 32);
    writer.delimited(number, content);
    return writer.finish();
  };
  if (format === 'pprof' || format === 'bare pprof') {
    const profile = encodeUncompressed(compactProfile(profilesOf(merged)[0]));
    return format === 'pprof' ? field(PPROF, field(1, profile)) : profile;
  }
  if (merged.merges.length === 1 && !merged.merges[0]) return new Uint8Array();
  if (format === 'dot') return field(DOT, Buffer.from(dotOf(merged)));
  const flame = flameOf(merged);
  return format === 'tree' ? field(TREE, toTree(flame)) : field(FLAME_GRAPH, encodeFlameGraph(flame));
}

export const mergeAnswerTask = defineTask(
  import.meta.url,
  async function mergeAnswer(
    merged: Merged<{ format: MergeFormat; encoding: Encoding }>,
  ): Promise<Uint8Array> {
    const { format, encoding } = merged.input;
    const binary = encodeMerge(merged, format);
    if (encoding === 'proto') return binary;
    const { toJsonForm } = await import('../connect/codec.js');
    return toJsonForm(format === 'bare pprof' ? 'Profile' : 'MergeResponse', binary);
  },
);

/** The text of `/pyroscope/render` and `render-diff`. `beside` goes into the JSON as it is. */
export const renderAnswerTask = defineTask(
  import.meta.url,
  function renderAnswer(merged: Merged<{ format: 'json' | 'dot'; beside?: object }>): string {
    const { format, sampleType, beside } = merged.input;
    if (format === 'dot') return dotOf(merged);
    return JSON.stringify({ ...toFlamebearer(flameOf(merged), sampleType), ...beside });
  },
);

export interface SeriesLine {
  readonly labels: Labels;
  /** Each is stamped with the start of its step. */
  readonly points: readonly { readonly time: number; readonly value: number }[];
}

interface TimelineForm {
  readonly encoding: Encoding;
  readonly stepMillis: number;
  readonly lines: readonly SeriesLine[];
  /** As the client wrote them. */
  readonly groupBy: readonly string[];
  /** Keep only so many of the largest lines, unless it is 0. */
  readonly limit: number;
}

export const timelineAnswerTask = defineTask(
  import.meta.url,
  async function timelineAnswer({
    encoding,
    stepMillis,
    lines,
    groupBy,
    limit,
  }: TimelineForm): Promise<Uint8Array> {
    const { encodeMessage } = await import('../connect/codec.js');
    const series = lines
      .map((line) => ({ ...line, sum: line.points.reduce((sum, { value }) => sum + value, 0) }))
      .sort((a, b) => b.sum - a.sum)
      .slice(0, limit > 0 ? limit : undefined)
      .map(({ labels, points }) => ({
        labels: groupBy
          .map((name) => ({ name, value: labels[ourLabelName(name)] }))
          .filter(({ value }) => value && typeof value === 'string'),
        points: points.map(({ time, value }) => ({ value, timestamp: BigInt(time + stepMillis) })),
      }));
    return encodeMessage('TimelineResponse', encoding, { series });
  },
);
