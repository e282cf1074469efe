import { Addresses } from '../scrape/discovery/addresses.js';
import type { Discovery, DiscoverySettings, Shard } from '../scrape/discovery/discovery.js';
import { Discoverer, isInShard, polling } from '../scrape/discovery/discovery.js';
import { consulLister, nomadLister } from '../scrape/discovery/hashicorp.js';
import type { PodSettings } from '../scrape/kube/pod-target.js';
import type { Scraper } from '../scrape/scraper.js';
import type { Target, TargetSettings } from '../scrape/target.js';
import { argumentTargets } from '../scrape/targets.js';
import { withTimeLimit } from '../system/pacing.js';
import { RecentCache } from '../system/recent.js';
import { toAppName } from '../text/app-name.js';
import { SECOND } from '../text/duration.js';
import { InputError, messageOf } from '../text/errors.js';
import { plural } from '../text/plural.js';
import type { Process } from './process.js';
import { repeatWhileRunning } from './repeat.js';

export const MODES = ['file', 'kube', 'consul', 'nomad'] as const;
const MAX_POLL_MILLIS = 15 * SECOND;
/** How long new targets wait for their names to be looked up, before each is taken for one. */
const FIRST_LOOKUP_MILLIS = 2 * SECOND;

export interface DiscoveryFlags {
  readonly mode: (typeof MODES)[number];
  readonly app?: string;
  readonly frequency: number;
  readonly namespace?: string;
  readonly selector?: string;
  readonly kubeconfig?: string;
  readonly context?: string;
  readonly portForward: PodSettings['portForward'];
  readonly shard?: Shard;
}

const pollMillis = ({ frequency }: DiscoveryFlags): number =>
  Math.max(SECOND, Math.min(frequency, MAX_POLL_MILLIS));

async function discoveriesFor(
  args: readonly string[],
  flags: DiscoveryFlags,
  settings: DiscoverySettings,
): Promise<Discovery[]> {
  const namespaces = flags.namespace?.split(',').map((name) => name.trim()) ?? [undefined];
  if (args.length > (flags.mode === 'kube' ? 1 : 0))
    throw new InputError(
      `--mode ${flags.mode} finds its own targets; name none${flags.mode === 'kube' ? ', or only a kubeconfig' : ''}`,
    );
  if (flags.mode === 'kube') {
    const [{ openKubeApi }, { kubeDiscovery }] = await Promise.all([
      import('../scrape/kube/config.js'),
      import('../scrape/kube/pods.js'),
    ]);
    const api = openKubeApi({ kubeconfig: args[0] ?? flags.kubeconfig, context: flags.context });
    return namespaces.map((namespace) =>
      kubeDiscovery(
        { namespace, selector: flags.selector },
        { ...settings, api, portForward: flags.portForward },
      ),
    );
  }
  const lister = flags.mode === 'consul' ? consulLister : nomadLister;
  return namespaces.map((namespace) => polling(lister(process.env, namespace, settings), pollMillis(flags)));
}

/** Keeps a scraper's targets up to date. The function that it returns starts that, and gives any problem with the first look. */
export async function setUpDiscovery(
  host: Process,
  scraper: Scraper,
  args: readonly string[],
  flags: DiscoveryFlags,
  defaults: TargetSettings,
): Promise<() => Promise<string | undefined>> {
  const { log } = host;
  const { shard, app } = flags;
  const use = (targets: readonly Target[]): void =>
    scraper.setTargets(targets.filter((target) => !shard || isInShard(target, shard)));
  if (flags.mode === 'file') {
    const read = argumentTargets(args, { ...defaults, app });
    const addresses = new Addresses();
    let named = read();
    const refresh = async (): Promise<void> => {
      if (await addresses.refresh(named)) use(addresses.expand(named));
    };
    use(named);
    // With nothing to reread, a hang-up keeps its usual meaning.
    if (args.length > 0) {
      process.on('SIGHUP', async () => {
        try {
          named = read();
          await withTimeLimit(FIRST_LOOKUP_MILLIS, addresses.refresh(named)).catch(() => {});
          use(addresses.expand(named));
          log.info({ targets: scraper.targets.length }, 'reloaded the targets');
        } catch (error) {
          log.error({ error: messageOf(error) }, 'could not reload the targets; keeping the old ones');
        }
      });
    }
    if (args.length > 0)
      repeatWhileRunning(host, 'could not look up the targets', refresh, {
        firstMillis: pollMillis(flags),
        everyMillis: pollMillis(flags),
      });
    return () =>
      withTimeLimit(FIRST_LOOKUP_MILLIS, refresh()).then(
        () => undefined,
        () => undefined,
      );
  }
  const skipped = new RecentCache<string, string>(10_000);
  const onSkip = (subject: string, error: string): void => {
    if (skipped.get(subject) !== error) log.warn({ error }, `cannot scrape ${subject}`);
    skipped.set(subject, error, 1);
  };
  const discoverer = new Discoverer(
    await discoveriesFor(args, flags, { defaults, onSkip }),
    (targets) => use(targets.filter((target) => !app || toAppName(target.app) === app)),
    log,
  );
  host.dependencies.push({
    name: 'discovery',
    async check(): Promise<string | undefined> {
      if (discoverer.problem)
        throw new Error(`${discoverer.problem}; keeping ${plural(scraper.targets.length, 'known target')}`);
      return discoverer.warning;
    },
  });
  host.onStop(() => discoverer.stop());
  return () => discoverer.start().then(() => discoverer.problem);
}
