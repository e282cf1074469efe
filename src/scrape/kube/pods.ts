// Listing and watching pods. Only their targets are kept, since a cluster's pods can be gigabytes of JSON.

import type { IncomingMessage } from 'node:http';
import { explainNetworkError } from '../../system/net/http.js';
import { backoffMillis, sleep, withDeadline } from '../../system/pacing.js';
import { formatBytes, MiB } from '../../text/bytes.js';
import { MINUTE, SECOND } from '../../text/duration.js';
import { InputError, LimitError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import type { ApiQuery } from '../discovery/api.js';
import { API_MILLIS, askApi, DiscoveryError, openReply } from '../discovery/api.js';
import type { Discovery, Listing } from '../discovery/discovery.js';
import type { Target } from '../target.js';
import type { Pod, PodSettings } from './pod-target.js';
import { podPath, podTargets } from './pod-target.js';

const PAGE = '500';
const WATCH_SECONDS = 300;
const GONE = 410;
const LIST_TRIES = 3;
/** Kubernetes supports 150,000 pods, which is 300 full pages. */
const MAX_PAGES = 10_000;
/** Watches that may fail in a row before that is reported. */
const WATCH_TRIES = 3;
/** A watch that lasted this long did work. */
const QUIET_MILLIS = 20 * SECOND;
/** etcd holds objects of up to 1.5 MiB. */
const MAX_EVENT_LENGTH = 8 * MiB;

export interface PodScope {
  /** All of them, if left out. */
  readonly namespace?: string;
  readonly selector?: string;
}

interface PodList {
  readonly metadata?: { readonly resourceVersion?: string; readonly continue?: string };
  readonly items?: readonly Pod[] | null;
}

interface ListedPods {
  readonly targets: Map<string, Target>;
  readonly version: string | undefined;
}

type WatchEvent =
  | { readonly type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; readonly object: Pod }
  | { readonly type: 'ERROR'; readonly object: { readonly code?: number; readonly message?: string } };

const keyOf = ({ metadata }: Pod): string => `${metadata.namespace}/${metadata.name}`;
const filtersOf = ({ selector }: PodScope): ApiQuery => ({
  labelSelector: selector,
  fieldSelector: 'status.phase=Running',
});
const isGone = (error: unknown): boolean => error instanceof DiscoveryError && error.status === GONE;

export async function listPods(
  scope: PodScope,
  settings: PodSettings,
  signal: AbortSignal,
  tries = LIST_TRIES,
): Promise<ListedPods> {
  const targets = new Map<string, Target>();
  let page: PodList = {};
  let pages = 0;
  try {
    do {
      if (++pages > MAX_PAGES)
        throw new LimitError(
          `Kubernetes sent over ${MAX_PAGES} pages of pods; narrow the namespaces, and check any proxy before it`,
        );
      page = await askApi(
        settings.api,
        podPath(scope.namespace),
        { ...filtersOf(scope), limit: PAGE, continue: page.metadata?.continue },
        signal,
      );
      for (const pod of page.items ?? [])
        for (const target of podTargets(pod, settings)) targets.set(keyOf(pod), target);
    } while (page.metadata?.continue);
  } catch (error) {
    if (isGone(error) && tries > 1) return listPods(scope, settings, signal, tries - 1);
    throw error;
  }
  return { targets, version: page.metadata?.resourceVersion };
}

/** The events that came together. */
async function* eventsOf(reply: IncomingMessage): AsyncGenerator<WatchEvent[]> {
  let rest = '';
  for await (const chunk of reply.setEncoding('utf8')) {
    const lines = (rest + chunk).split('\n');
    rest = lines.pop() as string;
    if (rest.length > MAX_EVENT_LENGTH)
      throw new LimitError(`Kubernetes sent an event of over ${formatBytes(MAX_EVENT_LENGTH)}`);
    yield lines.filter((line) => line.trim()).map((line) => JSON.parse(line));
  }
  if (rest.trim()) yield [JSON.parse(rest)];
}

export function kubeDiscovery(scope: PodScope, settings: PodSettings): Discovery {
  const { api } = settings;
  let failures = 0;
  let warning: string | undefined;
  /** Watches for as long as the server remembers where the list left off. */
  const follow = async (
    { targets, version }: ListedPods,
    update: (listing: Listing) => void,
    stopping: AbortSignal,
  ): Promise<void> => {
    const tell = (): void => update({ targets: [...targets.values()], warning });
    tell();
    const watch = async (signal: AbortSignal): Promise<void> => {
      const query = {
        ...filtersOf(scope),
        watch: 'true',
        allowWatchBookmarks: 'true',
        resourceVersion: version,
        timeoutSeconds: String(WATCH_SECONDS),
      };
      for await (const events of eventsOf(await openReply(api, podPath(scope.namespace), query, signal))) {
        let hasChanged = false;
        for (const { type, object } of events) {
          if (type === 'ERROR')
            throw new DiscoveryError(
              `Kubernetes ended the watch: ${excerpt(object.message ?? '')}`,
              object.code,
            );
          version = object.metadata.resourceVersion ?? version;
          if (type === 'BOOKMARK') continue;
          const [target] = type === 'DELETED' ? [] : podTargets(object, settings);
          if (target ? targets.set(keyOf(object), target) : targets.delete(keyOf(object))) hasChanged = true;
        }
        if (events.length === 0) continue;
        hasChanged ||= warning !== undefined;
        [failures, warning] = [0, undefined];
        if (hasChanged) tell();
      }
    };
    while (!stopping.aborted) {
      // The pause keeps a server that ends each watch at once from being asked in a tight loop.
      await Promise.all([
        withDeadline(WATCH_SECONDS * SECOND + API_MILLIS, stopping, watch),
        sleep(SECOND, stopping),
      ]);
    }
  };
  return async (update, signal) => {
    while (!signal.aborted) {
      const listed = await listPods(scope, settings, signal);
      const startedAt = performance.now();
      await follow(listed, update, signal).catch((error) => {
        // A proxy may cut a quiet watch, or a role allow only lists. That is an outage only if the next list fails too.
        failures = performance.now() - startedAt > QUIET_MILLIS ? 1 : failures + 1;
        const cause =
          error instanceof InputError
            ? error.message
            : `${explainNetworkError(error)}; check any proxy before Kubernetes`;
        warning =
          failures < WATCH_TRIES
            ? undefined
            : `watches of pods keep failing, so changes are found late: ${cause}`;
        return sleep(backoffMillis(failures, SECOND, MINUTE / 2), signal);
      });
    }
  };
}
