// A service under a load command as a trial's work.
import { fetchFromTarget } from '../../formats/live/fetch-target.js';
import { parseProfile } from '../../formats/parse.js';
import { mergeProfiles } from '../../profile/merge/merge.js';
import type { Profile } from '../../profile/model.js';
import { sleep } from '../../system/pacing.js';
import { MiB } from '../../text/bytes.js';
import { formatDuration, MINUTE, SECOND } from '../../text/duration.js';
import { InputError, messageOf } from '../../text/errors.js';
import type { Measured, Workload } from './workload.js';
import type { Child, Workspace } from './workspace.js';

const LIMITS = { maxBytes: 256 * MiB, timeoutMillis: MINUTE };
const [STARTUP, POLL] = [MINUTE, 100];
/** A load that goes on for longer is taken to be endless, and is then cut at USUAL_RUN. */
const [LONGEST_LOAD, USUAL_RUN] = [30 * SECOND, 5 * SECOND];
/** A profile's length is fixed as it starts, so it allows for a load that takes longer than it did. */
const MARGIN = 1.3;
/** A load that takes this many times as long as at first has hung. */
const HUNG = 20;

export interface ServicePlan {
  readonly load: string;
  readonly args: readonly string[];
  /** Any URL under the service's /debug/pprof/. */
  readonly pprof: URL;
  /** The expvar that counts its requests, if it has one. */
  readonly counter: string;
  readonly runMillis?: number;
  readonly wantsStacks: boolean;
}

class Service {
  constructor(
    private readonly workspace: Workspace,
    private readonly plan: ServicePlan,
  ) {}

  private fetch(path: string): Promise<Buffer> {
    return fetchFromTarget(new URL(path, this.plan.pprof), LIMITS);
  }

  private answers(): Promise<boolean> {
    return this.fetch('./').then(
      () => true,
      () => false,
    );
  }

  /** Starts a program, and when it answers lets `use` start the load. It ends both, and fails if the program stops first. */
  async whileRunning<T>(program: string, use: (startLoad: () => Child) => Promise<T>): Promise<T> {
    const { workspace, plan } = this;
    if (await this.answers())
      throw new InputError(
        `something already answers at ${plan.pprof.host}; stop it, or give the program another address and name that with --pprof`,
      );
    const service = workspace.start('the service', [program, ...plan.args]);
    const children = [service];
    const whenReady = async (): Promise<T> => {
      for (const deadline = Date.now() + STARTUP; !(await this.answers()); await sleep(POLL))
        if (service.hasEnded || Date.now() > deadline)
          throw new InputError(
            `the service does not answer at ${plan.pprof.host}/debug/pprof/; import net/http/pprof, and name its address with --pprof`,
          );
      return use(() => {
        children.unshift(workspace.start('the load command', ['sh', '-c', plan.load]));
        return children[0];
      });
    };
    try {
      return await whenReady().then((result) =>
        service.hasEnded ? Promise.reject(new InputError('the service stopped')) : result,
      );
    } catch (error) {
      // Its own last words say more than a refused connection does.
      await sleep(POLL);
      if (!service.hasEnded) throw error;
      await service.done;
      throw new InputError(
        'the service ended by itself; it must keep running under the load. For code that does not, use --bench',
      );
    } finally {
      for (const child of children) await child.stop();
    }
  }

  async requests(): Promise<number | undefined> {
    const value = await this.fetch('../vars')
      .then((bytes) => JSON.parse(bytes.toString())[this.plan.counter])
      .catch(() => undefined);
    return typeof value === 'number' ? value : undefined;
  }

  async stackBytes(afterMillis: number): Promise<number | undefined> {
    await sleep(afterMillis);
    const text = await this.fetch('heap?debug=1').then(String, () => '');
    return Number(/^# Stack = (\d+)/m.exec(text)?.[1]) || undefined;
  }

  profile(millis: number): Promise<Profile> {
    return this.fetch(`profile?seconds=${Math.ceil(millis / SECOND)}`).then(
      (bytes) => parseProfile(bytes),
      (error) => {
        const cause = messageOf(error);
        const remedy = /already in use/.test(cause)
          ? '. If a scraper watches this port, give the trial another with --pprof'
          : '';
        throw new InputError(`profiling the service failed: ${cause}${remedy}`);
      },
    );
  }
}

/** How long the load takes, or undefined if it is still going after `limit`. */
async function timeLoad(load: Child, limit: number): Promise<number | undefined> {
  const [started, timer] = [performance.now(), new AbortController()];
  try {
    return await Promise.race([
      load.done.then(() => performance.now() - started),
      sleep(limit, timer.signal).then(() => undefined),
    ]);
  } finally {
    timer.abort();
  }
}

/** Runs the base once, unmeasured, to learn whether the load ends and whether the service counts its requests. */
export async function prepareService(
  workspace: Workspace,
  base: string,
  plan: ServicePlan,
): Promise<Workload> {
  const service = new Service(workspace, plan);
  const { loadMillis, isCounted } = await service.whileRunning(base, async (startLoad) => {
    const before = await service.requests();
    const millis = await timeLoad(startLoad(), plan.runMillis ?? LONGEST_LOAD);
    return {
      loadMillis: millis,
      isCounted: before !== undefined && ((await service.requests()) ?? 0) > before,
    };
  });
  const isEndless = loadMillis === undefined;
  const length = isEndless ? (plan.runMillis ?? USUAL_RUN) : MARGIN * loadMillis + POLL;

  async function record(startLoad: () => Child): Promise<Profile> {
    // The head start lets the profiler begin before the load does.
    const loading = sleep(POLL).then(startLoad);
    const parts = [await service.profile(length).finally(() => loading)];
    const load = await loading;
    for (const deadline = Date.now() + HUNG * length; !isEndless && !load.hasEnded; ) {
      if (Date.now() > deadline)
        throw new InputError(
          `the load command took ${formatDuration(Math.ceil(loadMillis))} at first, and now does not end`,
        );
      parts.push(await service.profile(length / 2));
    }
    if (load.hasEnded) await load.done;
    return mergeProfiles(parts);
  }

  async function measure(startLoad: () => Child): Promise<Measured> {
    const before = isCounted ? await service.requests() : undefined;
    const [profile, stackBytes] = await Promise.all([
      record(startLoad),
      plan.wantsStacks ? service.stackBytes(length / 3) : undefined,
    ]);
    if (!isCounted) return { profile, stackBytes, work: isEndless ? undefined : 1 };
    const work = ((await service.requests()) ?? Number.NaN) - (before ?? Number.NaN);
    if (!(work > 0))
      throw new InputError(
        `the expvar ${plan.counter} did not rise during a run; both sides must count their requests in it`,
      );
    return { profile, stackBytes, work };
  }

  const uncounted = isEndless
    ? 'The load does not end, so CPU for each second was compared. That is the same work only if the load has a fixed rate; otherwise give --counter.'
    : 'A request is one whole run of the load command, which must do the same work each time.';
  return {
    note: isCounted ? `Requests were counted by the expvar ${plan.counter}.` : uncounted,
    measure: (program) => service.whileRunning(program, measure),
  };
}
