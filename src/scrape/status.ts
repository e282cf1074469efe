import type { Labels } from '../profile/series-labels.js';
import { redactUrl } from '../text/printable.js';
import type { ScrapedKind, Target } from './target.js';

/** Times are Unix milliseconds. */
export interface KindStatus {
  readonly kind: ScrapedKind;
  /** A kind is `absent` if the target does not serve it, and `unwanted` if the server does not keep it. */
  readonly health: 'pending' | 'up' | 'down' | 'absent' | 'unwanted';
  /** In a row. */
  readonly failures: number;
  readonly failingSince?: number;
  /** When the last try ended. */
  readonly lastScrape?: number;
  readonly lastSuccess?: number;
  /** The cause and the remedy, in plain words. A success clears it. */
  readonly lastError?: string;
}

export interface TargetStatus {
  readonly app: string;
  readonly instance: string;
  readonly labels: Labels;
  /** Without its credentials or query. */
  readonly url: string;
  /** `partial` if some kinds fail and others work. */
  readonly health: 'pending' | 'up' | 'partial' | 'down';
  readonly lastScrape?: number;
  /** That of the first kind that is failing. */
  readonly lastError?: string;
  readonly kinds: readonly KindStatus[];
  readonly isPaused?: boolean;
  /** In bytes, if it has a limit. */
  readonly memory?: { readonly limit: number; readonly used?: number; readonly problem?: string };
  readonly lastOomKill?: Target['lastOomKill'];
}

export function statusOf(
  { app, instance, labels, url, lastOomKill }: Target,
  kinds: readonly KindStatus[],
  more: Pick<TargetStatus, 'isPaused' | 'memory'>,
): TargetStatus {
  const failing = kinds.find(({ health }) => health === 'down');
  const isAnswering = kinds.some(({ health }) => health === 'up');
  const [ifAnswering, ifSilent] = failing ? (['partial', 'down'] as const) : (['up', 'pending'] as const);
  return {
    app,
    instance,
    labels,
    url: redactUrl(url),
    health: isAnswering ? ifAnswering : ifSilent,
    lastScrape: Math.max(...kinds.map(({ lastScrape = 0 }) => lastScrape)) || undefined,
    lastError: failing?.lastError,
    kinds,
    lastOomKill,
    ...more,
  };
}
