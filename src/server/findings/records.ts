// The findings that a server has stored, kept in step with what it sees now.
import type { Finding } from '../../api/analysis-routes.js';
import type { Bucket } from '../../bucket/bucket.js';
import type { Log } from '../../system/log.js';
import { RecentCache } from '../../system/recent.js';
import { MINUTE } from '../../text/duration.js';
import { isBad } from './events.js';
import { addFinding, listFindings, replaceFinding, withUnseenEnd } from './store.js';

/** Other servers' findings are seen within this time. */
const LISTED_MILLIS = MINUTE;
const MAX_APPS = 10_000;

export class Records {
  private readonly listed = new RecentCache<string, { time: number; findings: readonly Finding[] }>(MAX_APPS);

  constructor(
    private readonly bucket: Bucket,
    private readonly log: Log,
    private readonly hasWebhook: boolean,
  ) {}

  async of(app: string): Promise<Finding[]> {
    let known = this.listed.get(app);
    if (!known || Date.now() - known.time >= LISTED_MILLIS) {
      known = { time: Date.now(), findings: await listFindings(this.bucket, app) };
      this.listed.set(app, known, 1);
    }
    return known.findings.map((finding) => withUnseenEnd(finding));
  }

  /** Returns false if it was already stored. */
  async add(finding: Finding): Promise<boolean> {
    if (!(await addFinding(this.bucket, finding, isBad(finding) && this.hasWebhook))) return false;
    this.log[isBad(finding) ? 'warn' : 'info']({ app: finding.app }, finding.summary);
    this.listed.delete(finding.app);
    return true;
  }

  /** Stores what is `present` at a time, or its newer figures, and ends the app's other findings of that sort. */
  async follow(
    app: string,
    isOfSort: (finding: Finding) => boolean,
    present: readonly Finding[],
    time: number,
  ): Promise<void> {
    const stored = (await this.of(app)).filter(isOfSort);
    for (const finding of present) {
      const first = stored.find(({ id }) => id === finding.id)?.time;
      const seen = { ...finding, time: first ?? time, seenAt: time };
      if (first !== undefined || !(await this.add(seen))) await this.replace(seen);
    }
    for (const finding of stored) {
      if (finding.endedAt || present.some(({ id }) => id === finding.id)) continue;
      await this.replace({ ...finding, endedAt: time });
    }
  }

  private async replace(finding: Finding): Promise<void> {
    await replaceFinding(this.bucket, finding);
    const known = this.listed.get(finding.app);
    if (known) known.findings = [finding, ...known.findings.filter(({ id }) => id !== finding.id)];
  }
}
