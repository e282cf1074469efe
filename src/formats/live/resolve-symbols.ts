import type { Profile } from '../../profile/model.js';
import { nameAddresses, unnamedAddresses } from '../../profile/symbols.js';
import { MiB } from '../../text/bytes.js';
import { InputError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import { type FetchLimits, fetchFromTarget } from './fetch-target.js';

/** Keeps a request's first line under the 8 KiB that proxies commonly allow. */
const BATCH_SIZE = 400;
const MAX_ANSWER_BYTES = 16 * MiB;
const PROFILE_PARAMETERS = ['seconds', 'debug', 'gc'];

/** `symbol` is beside the profiles, under whatever prefix they have, and behind the same token. */
function symbolUrl(profileUrl: URL): URL {
  const url = new URL(profileUrl);
  url.pathname = url.pathname.replace(/[^/]*$/, 'symbol');
  for (const name of PROFILE_PARAMETERS) url.searchParams.delete(name);
  return url;
}

async function ask(url: URL, limits: FetchLimits, body?: string): Promise<[bigint, string][]> {
  const answer = String(await fetchFromTarget(url, { ...limits, maxBytes: MAX_ANSWER_BYTES }, body));
  if (!/^(num_symbols:|0x|$)/.test(answer)) {
    throw new InputError(`the answer ("${excerpt(answer, 60)}") is not a list of symbols`);
  }
  return [...answer.matchAll(/^(0x[0-9a-f]{1,16})[ \t]+(\S.*)/gim)].map(([, at, name]) => [BigInt(at), name]);
}

/** Go's default routes take only GET, with the addresses as the query. gperftools takes them only by POST. */
async function lookUp(
  url: URL,
  addresses: readonly bigint[],
  limits: FetchLimits,
): Promise<[bigint, string][]> {
  const list = addresses.map((address) => `0x${address.toString(16)}`).join('+');
  const withList = new URL(url);
  // Go splits the raw query at each +, and passes over a first piece that is no address.
  withList.search = url.search ? `${url.search}&+${list}` : list;
  let found: [bigint, string][];
  try {
    found = await ask(withList, limits);
  } catch (error) {
    return ask(url, limits, list).catch(() => Promise.reject(error));
  }
  return found.length > 0 ? found : ask(url, limits, list).catch(() => []);
}

/** Names a profile's bare addresses by asking the process that `profileUrl` belongs to. */
export async function resolveSymbols(
  profile: Profile,
  profileUrl: URL,
  limits: FetchLimits,
): Promise<Profile> {
  const addresses = unnamedAddresses(profile);
  const url = symbolUrl(profileUrl);
  const names = new Map<bigint, string>();
  for (let at = 0; at < addresses.length; at += BATCH_SIZE) {
    const batch = addresses.slice(at, at + BATCH_SIZE);
    const answers = new Map(await lookUp(url, batch, limits));
    for (const address of batch) {
      const name = answers.get(address);
      if (name) names.set(address, name);
    }
  }
  return names.size === 0 ? profile : nameAddresses(profile, names);
}
