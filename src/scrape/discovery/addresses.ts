// A name that resolves to several addresses, as a headless Service's does, is several targets.
import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { hostAndPort } from '../../system/net/http.js';
import { endpointOf, proxyFor } from '../../system/net/proxy.js';
import { mapConcurrently } from '../../system/pacing.js';
import type { Target } from '../target.js';

/** Each look-up holds one of Node's few threads for files. */
const LOOKUPS_AT_ONCE = 2;
const MAX_ADDRESSES = 10_000;

/** Nothing for an address, or for a name that a proxy resolves. */
function nameOf({ url }: Target): string | undefined {
  const { host } = endpointOf(new URL(url));
  return isIP(host) || proxyFor(new URL(url)) ? undefined : host;
}

function atAddress(target: Target, address: string): Target {
  const url = new URL(target.url);
  const instance = target.instance.startsWith(url.host)
    ? hostAndPort(address, endpointOf(url).port) + target.instance.slice(url.host.length)
    : `${target.instance}/${address}`;
  return { ...target, address, instance };
}

export class Addresses {
  /** The names that have had several. They stay so at one, so that the last instance keeps its name. */
  private readonly byName = new Map<string, readonly string[]>();

  /** Looks the targets' names up, and returns whether any changed. One that fails keeps its addresses. */
  async refresh(targets: readonly Target[]): Promise<boolean> {
    const names = [...new Set(targets.flatMap((target) => nameOf(target) ?? []))];
    const changes = await mapConcurrently(names, LOOKUPS_AT_ONCE, async (name) => {
      const found = await lookup(name, { all: true }).catch(() => []);
      // A process that listens on both IPv4 and IPv6 is one process.
      const family = found.some((one) => one.family === 4) ? 4 : 6;
      const addresses = [
        ...new Set(found.flatMap((one) => (one.family === family ? one.address : []))),
      ].sort();
      const known = this.byName.get(name);
      if (addresses.length < (known ? 1 : 2) || known?.join() === addresses.join()) return false;
      this.byName.set(name, addresses.slice(0, MAX_ADDRESSES));
      return true;
    });
    return changes.includes(true);
  }

  expand(targets: readonly Target[]): Target[] {
    if (this.byName.size === 0) return [...targets];
    return targets.flatMap(
      (target) =>
        this.byName.get(nameOf(target) ?? '')?.map((address) => atAddress(target, address)) ?? target,
    );
  }
}
