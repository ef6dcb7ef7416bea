import type { RecordWithTtl } from 'node:dns';
import { Resolver } from 'node:dns/promises';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { within } from '@billhook/batching';
import { LRUCache } from 'lru-cache';
import { candidatesFor, readSearchDomains } from './search-domains';

/**
 * The addresses of a host name. Rejects if it has none. Unless `bothFamilies` is set it gives those of one family,
 * because some name servers never answer a question for the other. With it set the answer is never from a cache, as it
 * is asked for when the first address has failed.
 */
export type Resolve = (hostname: string, bothFamilies?: boolean) => Promise<string[]>;

/** How long IPv6 addresses wait for the IPv4 ones. */
const PREFER_IPV4_MS = 300;
/** An answer is kept for its time to live, but no longer than this, so that a receiver that has moved is soon found. */
const LONGEST_TTL_SECONDS = 60;
const MOST_NAMES = 20_000;

/**
 * Asks the name servers directly. The system's `getaddrinfo` runs on four threads that the whole process shares,
 * so four slow names would hold up every other look-up.
 */
export function createResolver(servers: readonly string[], searchDomains = readSearchDomains()): Resolve {
  const resolver = new Resolver({ timeout: 2000, tries: 2 });
  if (servers.length > 0) resolver.setServers(servers);
  const hosts = readHostsFile();
  const running = new Map<string, Promise<string[]>>();
  const cache = new LRUCache<string, string[]>({ max: MOST_NAMES });

  async function query(name: string, bothFamilies: boolean): Promise<RecordWithTtl[]> {
    const [ipv4, ipv6] = [resolver.resolve4(name, { ttl: true }), resolver.resolve6(name, { ttl: true })];
    const orNone = (lookup: Promise<RecordWithTtl[]>): Promise<RecordWithTtl[]> => lookup.catch(() => []);
    const unlessIpv4Follows = async (addresses: RecordWithTtl[]): Promise<RecordWithTtl[]> => {
      await within(PREFER_IPV4_MS, orNone(ipv4));
      return addresses;
    };
    const found = bothFamilies
      ? (await Promise.all([orNone(ipv4), orNone(ipv6)])).flat()
      : await orNone(Promise.any([ipv4, ipv6.then(unlessIpv4Follows)]));
    return found.length > 0 ? found : ipv4;
  }

  async function search(hostname: string, bothFamilies: boolean): Promise<RecordWithTtl[]> {
    const errors = new Map<string, unknown>();
    for (const name of candidatesFor(hostname, searchDomains)) {
      const addresses = await query(name, bothFamilies).catch((error: unknown) => void errors.set(name, error));
      if (addresses) return addresses;
      // A name server that is silent would be so for each of the other domains too.
      if (name !== hostname && (errors.get(name) as NodeJS.ErrnoException).code === 'ETIMEOUT') break;
    }
    throw errors.get(hostname) ?? [...errors.values()].at(-1);
  }

  return async (hostname, bothFamilies = false) => {
    const name = hostname.toLowerCase().replace(/\.$/, '');
    if (name === 'localhost' || name.endsWith('.localhost')) return ['127.0.0.1', '::1'];
    const key = `${hostname} ${bothFamilies}`;
    if (bothFamilies) cache.delete(hostname);
    const known = hosts.get(name) ?? cache.get(hostname) ?? running.get(key);
    if (known) return known;
    const lookup = search(hostname.toLowerCase(), bothFamilies)
      .then((records) => {
        const addresses = records.map(({ address }) => address);
        const seconds = Math.min(LONGEST_TTL_SECONDS, ...records.map(({ ttl }) => ttl));
        if (!bothFamilies && seconds > 0) cache.set(hostname, addresses, { ttl: 1000 * seconds });
        return addresses;
      })
      .finally(() => running.delete(key));
    running.set(key, lookup);
    return lookup;
  };
}

function readHostsFile(): Map<string, string[]> {
  const hosts = new Map<string, string[]>();
  try {
    for (const line of readFileSync('/etc/hosts', 'utf8').toLowerCase().split('\n')) {
      const [address = '', ...names] = line.replace(/#.*/, '').trim().split(/\s+/);
      if (isIP(address)) for (const name of names) hosts.set(name, [...(hosts.get(name) ?? []), address]);
    }
  } catch {
    // A system without the file has no such names.
  }
  return hosts;
}
