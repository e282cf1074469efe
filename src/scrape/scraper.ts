import { setMaxListeners } from 'node:events';
import type { Registry } from 'prom-client';
import { Counter, Gauge } from 'prom-client';
import type { Controls } from '../api/target-routes.js';
import { KINDS, type Kind } from '../profile/kinds.js';
import { groupBy } from '../system/group-by.js';
import { MAX_TIMER_MILLIS, sleep } from '../system/pacing.js';
import { SECOND } from '../text/duration.js';
import type { MemorySettings } from './memory-watch.js';
import { fillPlace, pickAtRandom } from './sample.js';
import type { TargetStatus } from './status.js';
import type { ScrapedKind, Target } from './target.js';
import { SCRAPED_KINDS } from './target.js';
import type { ScrapeContext, Turn } from './target-scraper.js';
import { TargetScraper } from './target-scraper.js';

/** Targets that are new start this far apart at most, so that a few of them start as good as at once. */
const MAX_FIRST_GAP_MILLIS = 250;
/** In a single pass, a failure is tried again for this long. */
const ONCE_RETRY_MILLIS = 5 * SECOND;
/** Each batch of new targets starts this much further into the round than the last, which spreads any number of them. */
const GOLDEN_RATIO = 0.618034;

export interface ScraperSettings extends Pick<ScrapeContext, 'queue' | 'log' | 'durationMillis'> {
  readonly capturing: Omit<MemorySettings, 'signal'>;
  readonly kinds: readonly ScrapedKind[];
  /** The kinds that the server takes. It throws while the server is away. */
  readonly acceptedKinds: (signal: AbortSignal) => Promise<readonly Kind[]>;
  /** The most targets of each app to profile in a round. 0 is all of them. */
  readonly sampleSize: number;
  /** Tells its samples from those of another scraper that has other instances of the same app. */
  readonly name: string;
  readonly frequencyMillis: number;
  readonly metrics: Registry;
}

interface AppRounds {
  members: TargetScraper[];
  frequencyMillis: number;
  timer?: NodeJS.Timeout;
  /** When the next round starts, by `performance.now`. */
  nextAt: number;
  /** Where it is sampled: who has each place, and the turns that are waiting. */
  readonly holders: (TargetScraper | undefined)[];
  readonly waiting: Set<NodeJS.Timeout>;
}

/** A turn that can be started after a delay. */
interface Start {
  readonly rounds: AppRounds;
  /** Its moment in each round, from 0 up to 1. */
  readonly phase: number;
  start(delayMillis: number, turn: Turn): void;
}

const turnOf = ({ frequencyMillis, nextAt }: AppRounds, phase: number): Turn => ({
  retryMillis: frequencyMillis,
  next: { at: nextAt + phase * frequencyMillis, frequencyMillis },
});

function cancel(rounds: AppRounds): void {
  for (const timer of [rounds.timer, ...rounds.waiting]) clearTimeout(timer);
  rounds.waiting.clear();
  rounds.timer = undefined;
}

/** Decides which targets are profiled, and when: a sample of each app's in every round, spread over its length. */
export class Scraper {
  private members = new Map<string, TargetScraper>();
  private readonly apps = new Map<string, AppRounds>();
  /** Each target's moment in a round, from 0 up to 1. It never changes, so that its next profile comes when it said. */
  private readonly phases = new WeakMap<TargetScraper, number>();
  private batches = 0;
  private controls: Controls = { apps: [], captures: [] };
  private isRunning = false;
  private readonly running = new Set<Promise<void>>();
  private readonly stopping = new AbortController();
  private readonly context: ScrapeContext;
  private readonly unwanted = new Set<Kind>();
  private accepted: { readonly kinds: Promise<readonly Kind[]>; readonly until: number } | undefined;

  constructor(private readonly settings: ScraperSettings) {
    const { signal } = this.stopping;
    setMaxListeners(0, signal);
    const registers = [settings.metrics];
    this.context = {
      ...settings,
      capturing: { ...settings.capturing, signal },
      scrapes: new Counter({
        name: 'hotedge_scrapes_total',
        help: 'Captures tried, by how they ended.',
        labelNames: ['app', 'kind', 'result'],
        registers,
      }),
      isWanted: (kind) => this.isWanted(kind),
      track: (work) => {
        const tracked = work.finally(() => this.running.delete(tracked));
        this.running.add(tracked);
      },
    };
    const targets: Gauge = new Gauge({
      name: 'hotedge_targets',
      help: 'Targets known to the scraper.',
      registers,
      collect: () => targets.set(this.members.size),
    });
  }

  get targets(): Target[] {
    return Array.from(this.members.values(), ({ target }) => target);
  }

  /** How each target is doing. It holds no credentials. */
  get statuses(): TargetStatus[] {
    return Array.from(this.members.values(), ({ status }) => status);
  }

  setTargets(targets: readonly Target[]): void {
    const old = this.members;
    this.members = new Map();
    for (const target of targets) {
      const key = `${target.app} ${target.instance} ${target.url}`;
      const member = old.get(key) ?? new TargetScraper(target, this.context);
      member.target = target;
      this.members.set(key, member);
    }
    const instanceOf = ({ app, instance, labels }: Target): string =>
      JSON.stringify([app, instance, labels.namespace]);
    const present = new Set(targets.map(instanceOf));
    for (const [key, member] of old) {
      if (this.members.has(key)) continue;
      member.remove();
      if (!present.has(instanceOf(member.target))) this.context.track(member.reportEnd());
    }
    this.arrange();
  }

  /** An admin's settings. They can only choose among the targets that this scraper has found by itself. */
  setControls(controls: Controls): void {
    const { apps, captures } = this.controls;
    this.controls = controls;
    if (JSON.stringify(apps) !== JSON.stringify(controls.apps)) this.arrange();
    for (const { id, app, instance, kinds, seconds } of controls.captures) {
      if (!this.isRunning || captures.some((known) => known.id === id)) continue;
      const members = this.apps.get(app)?.members ?? [];
      const chosen = instance
        ? members.filter(({ target }) => target.instance === instance)
        : pickAtRandom(members, this.settings.sampleSize);
      for (const member of chosen) this.context.track(member.captureNow('manual', kinds, seconds));
    }
  }

  start(): void {
    this.isRunning = !this.stopping.signal.aborted;
    this.arrange();
  }

  /** One round, in place of `start`. */
  async runOnce(): Promise<void> {
    this.startSoon(
      [...this.apps.values()].flatMap((rounds) => this.turnsOf(rounds, rounds.members)),
      true,
    );
    const isWaiting = ({ members, waiting }: AppRounds): boolean =>
      waiting.size > 0 || members.some(({ isScheduled }) => isScheduled);
    while (this.running.size > 0 || [...this.apps.values()].some(isWaiting)) await sleep(50);
  }

  /** Abandons the captures under way, which makes Go end them. */
  async stop(): Promise<void> {
    this.isRunning = false;
    this.stopping.abort();
    for (const rounds of this.apps.values()) cancel(rounds);
    for (const member of this.members.values()) member.remove();
    await Promise.all(this.running);
  }

  /** Brings the rounds into line with the targets and the controls, and starts on whatever is new. */
  private arrange(): void {
    const { kinds: usualKinds, sampleSize, capturing } = this.settings;
    const byApp = groupBy(this.members.values(), ({ target }) => target.app);
    const controls = new Map(this.controls.apps.map((control) => [control.app, control]));
    for (const [app, rounds] of this.apps) {
      if (byApp.has(app)) continue;
      cancel(rounds);
      this.apps.delete(app);
    }
    const added = new Set(
      [...this.members.values()].filter((member) => this.isRunning && !this.phases.has(member)),
    );
    const offset = added.size > 0 ? GOLDEN_RATIO * this.batches++ : 0;
    [...added].forEach((member, at) => {
      this.phases.set(member, (offset + at / added.size) % 1);
    });
    const fresh: Start[] = [];
    for (const [app, members] of byApp) {
      const {
        isPaused = false,
        kinds,
        frequencyMillis = this.settings.frequencyMillis,
      } = controls.get(app) ?? {};
      const rounds: AppRounds = this.apps.get(app) ?? {
        members,
        frequencyMillis,
        nextAt: 0,
        holders: Array(sampleSize).fill(undefined),
        waiting: new Set(),
      };
      this.apps.set(app, Object.assign(rounds, { members }));
      for (const member of members) {
        const { urls } = member.target;
        member.isSampled = this.isSampled(rounds);
        member.configure(
          urls ? (kinds ?? SCRAPED_KINDS).filter((kind) => urls[kind]) : (kinds ?? usualKinds),
          isPaused,
        );
      }
      if (isPaused || rounds.frequencyMillis !== frequencyMillis) {
        cancel(rounds);
        rounds.frequencyMillis = frequencyMillis;
      }
      if (!this.isRunning || isPaused) continue;
      if (!rounds.timer) {
        this.planRound(rounds, performance.now());
        fresh.push(...this.turnsOf(rounds, members));
      } else if (!this.isSampled(rounds))
        fresh.push(
          ...this.turnsOf(
            rounds,
            members.filter((member) => added.has(member)),
          ),
        );
    }
    if (!this.isRunning) return;
    [...this.members.values()].forEach((member, at) => {
      member.watchMemory((capturing.intervalMillis * at) / this.members.size);
    });
    // In the order of the later rounds, or a target's second turn could come before its first has ended.
    this.startSoon(
      fresh.sort((a, b) => a.phase - b.phase),
      false,
    );
  }

  private isSampled({ members, holders }: AppRounds): boolean {
    return holders.length > 0 && members.length > holders.length;
  }

  /** One for each of `members`, or for each place in the app's sample. */
  private turnsOf(rounds: AppRounds, members: readonly TargetScraper[]): Start[] {
    if (this.isSampled(rounds)) {
      const offset = GOLDEN_RATIO * [...this.apps.values()].indexOf(rounds);
      return rounds.holders.map((_, place, { length }) => ({
        rounds,
        phase: ((offset % 1) + place) / length,
        start: (delay, turn) => {
          const timer = setTimeout(
            () => rounds.waiting.delete(timer) && this.takePlace(rounds, place, turn),
            delay,
          );
          rounds.waiting.add(timer);
        },
      }));
    }
    return members.map((member) => ({
      rounds,
      phase: this.phases.get(member) ?? 0,
      start: (delay, turn) => member.schedule(delay, turn),
    }));
  }

  /** The target is chosen at the last moment, and another takes over if it cannot be reached. */
  private takePlace(rounds: AppRounds, place: number, turn: Turn): void {
    const { member, standsFor } = fillPlace(rounds.holders, place, rounds.members) ?? {};
    const slot = `${this.settings.name}/${place}`;
    member?.schedule(0, {
      ...turn,
      slot,
      standsFor,
      onUnreachable: () => this.takePlace(rounds, place, turn),
    });
  }

  private startSoon(starts: readonly Start[], isOnce: boolean): void {
    const gap = Math.min(MAX_FIRST_GAP_MILLIS, this.settings.frequencyMillis / starts.length);
    for (const [at, { rounds, phase, start }] of starts.entries())
      start(at * gap, isOnce ? { retryMillis: ONCE_RETRY_MILLIS } : turnOf(rounds, phase));
  }

  /** Rounds keep to their schedule, but none is made up for after the machine has slept. */
  private planRound(rounds: AppRounds, lastAt: number): void {
    const { frequencyMillis } = rounds;
    const dueAt = Math.max(lastAt + frequencyMillis, performance.now() - frequencyMillis / 2);
    const begin = (): void => {
      this.planRound(rounds, dueAt);
      // One whose turn in the last round is only now coming must not lose it.
      for (const member of rounds.members) member.startScheduled();
      for (const { phase, start } of this.turnsOf(rounds, rounds.members))
        start(Math.min(MAX_TIMER_MILLIS, phase * frequencyMillis), turnOf(rounds, phase));
      // A sample leaves out what could not be reached. Each such target is tried once more beside it, and after that one in a round.
      const lost = this.isSampled(rounds) ? rounds.members.filter(({ isUnreachable }) => isUnreachable) : [];
      const [gone, recent] = [true, false].map((wanted) => lost.filter(({ isGone }) => isGone === wanted));
      for (const member of [...recent, ...pickAtRandom(gone, 1)])
        member.schedule(0, { retryMillis: 0, standsFor: 0 });
    };
    rounds.nextAt = dueAt;
    rounds.timer = setTimeout(begin, Math.min(MAX_TIMER_MILLIS, dueAt - performance.now()));
  }

  /** Asks the server once a round. While it is away, everything is taken and waits in the queue. */
  private async isWanted(kind: Kind): Promise<boolean> {
    if (kind === 'cpu') return true;
    const { acceptedKinds, frequencyMillis, log } = this.settings;
    if (!this.accepted || this.accepted.until < performance.now()) {
      this.accepted = {
        kinds: acceptedKinds(this.stopping.signal).catch(() => KINDS),
        until: performance.now() + frequencyMillis,
      };
    }
    if ((await this.accepted.kinds).includes(kind)) return true;
    if (!this.unwanted.has(kind) && kind !== 'other')
      log.info({ kind }, 'not taking this kind, as the server keeps no history');
    this.unwanted.add(kind);
    return false;
  }
}
