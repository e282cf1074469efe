// One way to ask for a report, whether its profiles are in the server's history or in a dropped file.

import type { Reply } from '../../src/api/routes.js';
import type { Matcher } from '../../src/history/history.js';
import { formatSelector } from '../../src/history/selector.js';
import type { Kind } from '../../src/profile/kinds.js';
import type { Basis, Level } from '../../src/reports/text/fleet.js';
import type { ReportName, ReportRequest } from '../../src/server/api/report-answers.js';
import { MINUTE, SECOND } from '../../src/text/duration.js';
import { formatTime } from '../../src/text/time.js';
import type { Shown } from '../workers/shown.js';
import { ask, askForBytes, saveAs } from './api.js';
import { askFiles } from './workers.js';

export type ProfileKind = Exclude<Kind, 'trace'>;

export interface StoredSource {
  readonly selector: string;
  readonly kind: ProfileKind;
  readonly from: string;
  readonly to: string;
}

export type Source = StoredSource | { readonly file: string };

/** What a view is of. */
export interface Subject {
  readonly head: Source;
  readonly base?: Source;
  readonly sampleType: string;
  readonly level?: Level;
  /** That of the first answer, so that the later ones are of the same profiles. */
  readonly asOf?: number;
  /** Changes when the user asks for fresh data. */
  readonly refresh?: number;
}

export const isStored = (source: Source): source is StoredSource => 'selector' in source;
export const USUAL_FROM = '-1h';
const FITTED_UNDER = 45 * MINUTE;
const SHORTEST_STEP = 10 * SECOND;

/** Where a range starts until the user chooses one: an hour ago, or at the first profile if most of that hour is empty. */
export function firstFrom(firstSeen: number | undefined): string {
  const age = Date.now() - (firstSeen ?? 0);
  return firstSeen && age > 0 && age < FITTED_UNDER
    ? formatTime(firstSeen - (firstSeen % SHORTEST_STEP))
    : USUAL_FROM;
}

export function toMatcher(filter: string): Matcher | undefined {
  const [, name, op, value] = /^\s*"?([^=!"]+?)"?\s*(=~|!~|!=|=)\s*(.*?)\s*$/s.exec(filter) ?? [];
  return name ? { name, op: op as Matcher['op'], value: value.replace(/^"(.*)"$/s, '$1') } : undefined;
}

export const selectorOf = (app: string, filters: readonly string[] = []): string =>
  formatSelector([
    ...(app ? [{ name: 'app', op: '=', value: app } as const] : []),
    ...filters.flatMap((filter) => toMatcher(filter) ?? []),
  ]);

function mergeOf(
  source: StoredSource,
  { sampleType, level = 'latest', asOf }: Subject,
  raw = false,
): Promise<Uint8Array> {
  return askForBytes('GET /api/v1/merge', { ...source, sampleType, level, asOf, raw });
}

/** To be compared with a file or cut down, a slice of history is brought to the page. Only the latest of each side is kept. */
const fetched = new Map<string, { readonly key: string; readonly opened: Promise<unknown> }>();

function fileNames(subject: Subject, raw = false): Promise<string[]> {
  const { head, base, level, asOf, refresh } = subject;
  return Promise.all(
    (base ? [head, base] : [head]).map(async (source, side) => {
      if (!isStored(source)) return source.file;
      const [name, key] = [`\0history ${side}`, JSON.stringify([source, level, asOf, refresh, raw])];
      const open = (): Promise<unknown> =>
        mergeOf(source, subject, raw).then((bytes) => askFiles('open', { name, bytes }));
      if (fetched.get(name)?.key !== key) fetched.set(name, { key, opened: open() });
      await fetched.get(name)?.opened.catch((error) => {
        fetched.delete(name);
        throw error;
      });
      return name;
    }),
  );
}

type Own<Name extends ReportName> = Partial<Extract<ReportRequest, { name: Name }>['parameters']>;

export async function report<Name extends ReportName>(
  name: Name,
  subject: Subject,
  own: Own<Name>,
  signal: AbortSignal,
): Promise<Reply<`GET /api/v1/${Name}`>> {
  const { head, base } = subject;
  const parameters = { ...own, sampleType: subject.sampleType || undefined };
  if (isStored(head) && (!base || isStored(base))) {
    const ofBase = base && { baseSelector: base.selector, baseFrom: base.from, baseTo: base.to || 'now' };
    return ask(
      `GET /api/v1/${name}`,
      { ...head, ...ofBase, ...parameters, level: subject.level, asOf: subject.asOf } as never,
      signal,
    );
  }
  const request = { name, parameters } as unknown as ReportRequest;
  return JSON.parse(await askFiles('report', { names: await fileNames(subject), request }));
}

/** The subject of the questions that follow an answer. A file is always the same. */
export const fixedBy = (subject: Subject, { asOf }: { asOf: number }): Subject =>
  [subject.head, subject.base ?? subject.head].every(isStored) ? { ...subject, asOf } : subject;

/** Saves what is shown. A comparison is pprof's own form of a diff, on the basis that is shown. */
export async function downloadPprof(subject: Subject, shown: Shown, basis: Basis = 'none'): Promise<void> {
  const { head, base, sampleType } = subject;
  const isRaw = Boolean(base) && basis === 'none' && [head, base ?? head].every(isStored);
  const bytes =
    isStored(head) && !base && !Object.values(shown).some(Boolean)
      ? await mergeOf(head, subject)
      : await askFiles('pprof', {
          names: await fileNames(subject, isRaw),
          sampleType: sampleType || undefined,
          shown,
          basis,
        });
  saveAs(
    base ? 'diff.pprof' : `${isStored(head) ? head.kind : head.file.replace(/(\.\w+)+$/, '')}.pprof`,
    bytes,
  );
}
