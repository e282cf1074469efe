import { hash } from 'node:crypto';
import { isLeak } from '../../analysis/finding.js';
import type { Finding } from '../../api/analysis-routes.js';
import type { Bucket } from '../../bucket/bucket.js';
import { ABSENT, deleteObjects, listAll } from '../../bucket/bucket.js';
import { unlessDamaged } from '../../bucket/damage.js';
import { readRecord, writeRecord } from '../../bucket/records.js';
import { mapConcurrently } from '../../system/pacing.js';
import { HOUR, MINUTE } from '../../text/duration.js';

const FOLDER = '_findings/';
const FORMAT_VERSION = 1;
const MAX_LISTED = 100;
/** A server that has not finished posting by then is taken for dead. */
const CLAIM_MILLIS = 5 * MINUTE;
/** Memory is read every few seconds, and leaks are looked for at least every half hour. */
const UNSEEN_MILLIS = { alarm: MINUTE, leak: HOUR };

interface Stored {
  readonly finding: Finding;
}

const digest = (...parts: unknown[]): string => hash('sha256', JSON.stringify(parts)).slice(0, 32);
const folderOf = (app: string): string => `${FOLDER}${digest(app)}/`;
const keyOf = ({ app, id }: Pick<Finding, 'app' | 'id'>): string => `${folderOf(app)}${id}.json`;
const UNSENT_FOLDER = `${FOLDER}unsent/`;

/** Whoever finds the same thing again gives it the same id. */
export const findingId = (app: string, ...subject: unknown[]): string => digest(app, ...subject);

export const hasFinding = async (bucket: Bucket, app: string, id: string): Promise<boolean> =>
  Boolean(await bucket.stat(keyOf({ app, id })));

/** Returns false if it was already stored. With `isToBeSent`, it also waits for `sendFindings`. */
export async function addFinding(bucket: Bucket, finding: Finding, isToBeSent: boolean): Promise<boolean> {
  const isNew = await writeRecord(bucket, keyOf(finding), FORMAT_VERSION, { finding }, ABSENT);
  if (isNew && isToBeSent)
    await writeRecord(bucket, UNSENT_FOLDER + finding.id, FORMAT_VERSION, { finding, claimedAt: 0 });
  return isNew;
}

/** Stores newer figures of a finding, or its end. */
export async function replaceFinding(bucket: Bucket, finding: Finding): Promise<void> {
  await writeRecord(bucket, keyOf(finding), FORMAT_VERSION, { finding });
}

/** An alarm or a leak that nobody has seen for long has ended unseen, as when its instance went away. */
export function withUnseenEnd(finding: Finding, now = Date.now()): Finding {
  const { memory, rule = '', time, seenAt = time, endedAt } = finding;
  const patience = memory
    ? UNSEEN_MILLIS.alarm
    : isLeak({ rule })
      ? UNSEEN_MILLIS.leak
      : Number.POSITIVE_INFINITY;
  return !endedAt && now - seenAt > patience ? { ...finding, endedAt: seenAt } : finding;
}

/** The newest first. A kill replaces the memory alarm that foretold it. */
export async function listFindings(bucket: Bucket, app: string): Promise<Finding[]> {
  const newest = (await listAll(bucket, folderOf(app)))
    .sort((a, b) => b.lastModified - a.lastModified)
    .slice(0, MAX_LISTED);
  const records = await mapConcurrently(newest, 8, ({ key }) =>
    unlessDamaged(readRecord<Stored>(bucket, key, FORMAT_VERSION)),
  );
  const findings = records.flatMap((record) => record?.value.finding ?? []);
  const hasComeTrue = ({ memory, labels, time }: Finding): boolean =>
    Boolean(memory) &&
    findings.some(
      (kill) =>
        kill.oomKill &&
        kill.labels.instance === labels.instance &&
        kill.time > time - MINUTE &&
        kill.time < time + HOUR,
    );
  // One that goes on is posted again under a new id, and is still one finding.
  const goesOn = ({ rule, place, labels, endedAt }: Finding): boolean =>
    findings.some(
      (next) =>
        next.time === endedAt &&
        next.rule === rule &&
        next.place?.name === place?.name &&
        next.labels.instance === labels.instance,
    );
  return findings
    .filter((finding) => !hasComeTrue(finding) && !goesOn(finding))
    .map((finding) => withUnseenEnd(finding))
    .sort((a, b) => b.time - a.time);
}

export const deleteFindings = async (bucket: Bucket, app: string): Promise<void> =>
  deleteObjects(bucket, await listAll(bucket, folderOf(app)));

export async function expireFindings(bucket: Bucket, before: number): Promise<void> {
  await deleteObjects(
    bucket,
    (await listAll(bucket, FOLDER)).filter(({ lastModified }) => lastModified < before),
  );
}

/** Hands each unsent finding to `send`, in one server at a time, until that succeeds. */
export async function sendFindings(bucket: Bucket, send: (finding: Finding) => Promise<void>): Promise<void> {
  for (const { key } of await listAll(bucket, UNSENT_FOLDER)) {
    const record = await unlessDamaged(
      readRecord<Stored & { claimedAt: number }>(bucket, key, FORMAT_VERSION),
    );
    if (!record || Date.now() - record.value.claimedAt < CLAIM_MILLIS) continue;
    const { finding } = record.value;
    if (!(await writeRecord(bucket, key, FORMAT_VERSION, { finding, claimedAt: Date.now() }, record.version)))
      continue;
    try {
      await send(finding);
    } catch (error) {
      await writeRecord(bucket, key, FORMAT_VERSION, { finding, claimedAt: 0 });
      throw error;
    }
    await bucket.delete(key);
  }
}
