// The routes that say what is stored.

import type { Emptiness } from '../../api/fields.js';
import { describeRestarts } from '../../history/fleet/restarts.js';
import type { BuildRun, Series } from '../../history/history.js';
import { type Build, buildKey, buildOf } from '../../profile/build.js';
import { KINDS, type Kind } from '../../profile/kinds.js';
import { groupBy } from '../../system/group-by.js';
import { compareText } from '../../text/order.js';
import { excerpt } from '../../text/printable.js';
import { deleteFindings } from '../findings/store.js';
import { HttpError } from '../http/http-error.js';
import { Download, type Handlers, type QueryContext } from './answer.js';
import { explainEmpty } from './emptiness.js';
import { measureOf } from './measures.js';
import { searchSlice } from './slices.js';

const MAX_VERSIONS = 100;
/** How far the values of samples' labels are looked for. The page counts them whenever it opens, so that is brief. */
const COUNTING = { maxValues: 1000, maxProfiles: 100 };
const LISTING = { maxValues: 10_000, maxProfiles: 5000 };

type Group = readonly [key: string, series: Series[]];

async function findSeries(
  parameters: Parameters<typeof searchSlice>[0],
  context: QueryContext,
): Promise<{ series: Series[]; empty?: Emptiness }> {
  const slice = searchSlice(parameters);
  const series = await context.history.series(slice, context.signal);
  return series.length > 0 ? { series } : { series, empty: await explainEmpty(slice, context) };
}

/** In order of key. A series is in a group for each of its keys that starts with `prefix`, in any case. */
function groupsOf(all: readonly Series[], keysOf: (series: Series) => string[], prefix = ''): Group[] {
  const groups = new Map<string, Series[]>();
  for (const series of all)
    for (const key of keysOf(series)) if (!groups.get(key)?.push(series)) groups.set(key, [series]);
  const start = prefix.toLowerCase();
  return [...groups]
    .filter(([key]) => key.toLowerCase().startsWith(start))
    .sort(([a], [b]) => compareText(a, b));
}

const valuesOf =
  (name: string) =>
  ({ labels }: Series): string[] =>
    Object.hasOwn(labels, name) ? [labels[name]] : [];

const countValues = (series: readonly Series[], name: string): number =>
  new Set(series.flatMap(valuesOf(name))).size;

const kindsOf = (series: readonly Series[]): Kind[] =>
  KINDS.filter((kind) => series.some((one) => one.kind === kind));

function seenOf(series: readonly Pick<Series, 'profileCount' | 'firstTime' | 'lastTime'>[]): {
  profileCount: number;
  firstSeen: number;
  lastSeen: number;
} {
  return {
    profileCount: series.reduce((sum, { profileCount }) => sum + profileCount, 0),
    firstSeen: series.reduce((least, { firstTime }) => Math.min(least, firstTime), Number.POSITIVE_INFINITY),
    lastSeen: series.reduce((most, { lastTime }) => Math.max(most, lastTime), 0),
  };
}

const buildsOf = ({ labels }: Series): string[] =>
  buildKey(labels) === buildKey({}) ? [] : [buildKey(labels)];

const describeRun = ({
  labels,
  from,
  to,
}: BuildRun): Build & Pick<BuildRun, 'from' | 'to'> & { repository?: string } => ({
  ...buildOf(labels),
  repository: labels.repository,
  from,
  to,
});

export const LISTINGS = {
  async 'GET /api/v1/apps'({ prefix, limit, ...parameters }, context) {
    const { series, empty } = await findSeries(parameters, context);
    const groups = groupsOf(series, valuesOf('app'), prefix);
    const deploys = groupBy(
      await context.history.deploys(searchSlice(parameters), context.signal),
      ({ head }) => head.labels.app,
    );
    const apps = groups.slice(0, limit).map(([name, ofApp]) => {
      const versions = groupsOf(ofApp, buildsOf).map(([, ofBuild]) => {
        return {
          ...buildOf(ofBuild[0].labels),
          repository: ofBuild.flatMap(valuesOf('repository')).at(0),
          ...seenOf(ofBuild),
        };
      });
      return {
        name,
        kinds: kindsOf(ofApp),
        instanceCount: countValues(ofApp, 'instance'),
        ...seenOf(ofApp),
        versions: versions.sort((a, b) => b.firstSeen - a.firstSeen).slice(0, MAX_VERSIONS),
        deploys: (deploys.get(name) ?? []).slice(0, MAX_VERSIONS).map(({ time, base, head, isRollback }) => ({
          time,
          env: head.labels.env,
          base: describeRun(base),
          head: describeRun(head),
          isRollback,
        })),
      };
    });
    return { apps, isTruncated: groups.length > limit, empty };
  },

  async 'DELETE /api/v1/apps/{app}'({ app }, { history, bucket }) {
    if (app.includes('\0'))
      throw new HttpError(400, "an app's name cannot have a NUL; see `hotedge get apps`");
    const existed = await history.deleteApp(app);
    await deleteFindings(bucket, app);
    if (existed) return {};
    throw new HttpError(404, `there is no history of "${excerpt(app)}"; see \`hotedge get apps\``);
  },

  async 'GET /api/v1/kinds'(parameters, context) {
    const { series, empty } = await findSeries(parameters, context);
    const kinds = kindsOf(series).map((kind) => {
      const ofKind = series.filter((one) => one.kind === kind);
      const types = new Map(ofKind.flatMap(({ sampleTypes }) => sampleTypes.map((one) => [one.type, one])));
      return { kind, measures: [...types.values()].map((type) => measureOf(kind, type)), ...seenOf(ofKind) };
    });
    return { kinds, empty };
  },

  async 'GET /api/v1/labels'({ prefix, limit, ...parameters }, context) {
    const { series, empty } = await findSeries(parameters, context);
    const { valuesByName } = await context.history.sampleLabels(
      { ...searchSlice(parameters), ...COUNTING },
      context.signal,
    );
    const ofSeries = new Map(groupsOf(series, ({ labels }) => Object.keys(labels)));
    const names = [...new Set([...ofSeries.keys(), ...valuesByName.keys()])]
      .filter((name) => name.toLowerCase().startsWith(prefix.toLowerCase()))
      .sort(compareText);
    const labels = names.slice(0, limit).map((name) => ({
      name,
      valueCount: new Set([
        ...(ofSeries.get(name) ?? []).flatMap(valuesOf(name)),
        ...(valuesByName.get(name) ?? []).map(({ value }) => value),
      ]).size,
      isOnSamples: valuesByName.has(name) || undefined,
    }));
    return { labels, isTruncated: names.length > limit, empty };
  },

  async 'GET /api/v1/labels/{name}'({ name, prefix, limit, ...parameters }, context) {
    const { series, empty } = await findSeries(parameters, context);
    const { valuesByName, isTruncated } = await context.history.sampleLabels(
      { ...searchSlice(parameters), name, prefix, ...LISTING },
      context.signal,
    );
    const found = [
      ...groupsOf(series, valuesOf(name), prefix).map(([value, having]) => ({ value, ...seenOf(having) })),
      ...(valuesByName.get(name) ?? []),
    ];
    const values = [...groupBy(found, ({ value }) => value)]
      .map(([value, places]) => ({
        value,
        ...seenOf(places.map((one) => ({ ...one, firstTime: one.firstSeen, lastTime: one.lastSeen }))),
      }))
      .sort((a, b) => b.lastSeen - a.lastSeen || compareText(a.value, b.value));
    return { values: values.slice(0, limit), isTruncated: isTruncated || values.length > limit, empty };
  },

  async 'GET /api/v1/profiles'({ order, limit, ...parameters }, context) {
    const slice = searchSlice(parameters);
    const entries = await context.history.list({ ...slice, order, limit: limit + 1 }, context.signal);
    const profiles = entries
      .slice(0, limit)
      .map(({ id, kind, labels, time, durationNanos, sampleTypes, totals }) => ({
        id,
        kind,
        labels,
        time,
        durationNanos,
        totals: sampleTypes.map(({ type, unit }, column) => ({ type, unit, value: totals[column] })),
      }));
    // Commands that judge profiles one by one start from this list.
    if (entries.length > 0 && slice.kind)
      for (const restarts of await context.history.restarts(slice, context.signal))
        context.warn(describeRestarts(restarts));
    const empty = entries.length > 0 ? undefined : await explainEmpty(slice, context);
    return { profiles, isTruncated: entries.length > limit, empty };
  },

  async 'GET /api/v1/profiles/{id}'({ id }, { history, signal, warnings }) {
    const found = await history.read(id, signal);
    if (warnings().length > 0) throw new HttpError(410, warnings()[0]);
    if (!found)
      throw new HttpError(
        404,
        `there is no profile ${id}; it may have expired. See \`hotedge get profiles\``,
      );
    const { kind } = found.entry;
    return new Download(kind === 'trace' ? `${id}.trace` : `${id}.${kind}.pprof`, found.bytes);
  },
} satisfies Handlers;
