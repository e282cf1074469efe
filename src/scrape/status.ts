import type { Labels } from '../history/history.js';
import { redactUrl } from '../text/printable.js';
import type { ScrapedKind } from './capture.js';
import type { Target } from './targets.js';

/** Times are Unix milliseconds. */
export interface KindStatus {
  readonly kind: ScrapedKind;
  /** A kind is `absent` if the target does not serve it, and `unwanted` if the server does not keep it. */
  readonly health: 'pending' | 'up' | 'down' | 'absent' | 'unwanted';
  /** In a row. */
  readonly failures: number;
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
}

export function statusOf({ app, instance, labels, url }: Target, kinds: readonly KindStatus[]): TargetStatus {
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
  };
}
