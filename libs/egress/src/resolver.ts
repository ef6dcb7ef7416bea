import { Resolver } from 'node:dns/promises';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';

/** The addresses of a host name. Rejects if it has none. */
export type Resolve = (hostname: string) => Promise<string[]>;

/**
 * Asks the name servers directly. The system's `getaddrinfo` runs on four threads that the whole process shares,
 * so four slow names would hold up every other look-up.
 */
export function createResolver(servers: readonly string[]): Resolve {
  const resolver = new Resolver({ timeout: 2000, tries: 2 });
  if (servers.length > 0) resolver.setServers(servers);
  const hosts = readHostsFile();
  const running = new Map<string, Promise<string[]>>();

  async function query(name: string): Promise<string[]> {
    const ipv6 = resolver.resolve6(name).catch((): string[] => []);
    try {
      // Not waiting for the IPv6 answer, which some name servers never give.
      return await resolver.resolve4(name);
    } catch (error) {
      const addresses = await ipv6;
      if (addresses.length === 0) throw error;
      return addresses;
    }
  }

  return async (hostname) => {
    const name = hostname.toLowerCase().replace(/\.$/, '');
    if (name === 'localhost' || name.endsWith('.localhost')) return ['127.0.0.1', '::1'];
    const known = hosts.get(name) ?? running.get(name);
    if (known) return known;
    const lookup = query(name).finally(() => running.delete(name));
    running.set(name, lookup);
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
