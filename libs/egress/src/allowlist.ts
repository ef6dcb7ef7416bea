import ipaddr from 'ipaddr.js';
import { isIn } from './address-guard';

/** Those of the operator's egress addresses that an endpoint's `ip_allowlist` admits. An empty list admits all. */
export function admittedAddresses(egressAddresses: readonly string[], allowlist: readonly string[]): readonly string[] {
  if (allowlist.length === 0) return egressAddresses;
  const networks = allowlist.map((entry) =>
    ipaddr.parseCIDR(entry.includes('/') ? entry : `${entry}/${entry.includes(':') ? 128 : 32}`),
  );
  return egressAddresses.filter((address) => networks.some((network) => isIn(ipaddr.process(address), network)));
}
