import ipaddr from 'ipaddr.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** `allowed` is an address that the operator has exempted from the guard. */
export type AddressClass = 'public' | 'allowed' | 'forbidden';

const GLOBAL_UNICAST = ipaddr.parseCIDR('2000::/3');
const NAT64 = ipaddr.parseCIDR('64:ff9b::/96');
/** Azure's host agent answers on this address, which is otherwise public. */
const AZURE_WIRE_SERVER = '168.63.129.16';

/** Decides which addresses a request may go to. It knows nothing of names: it judges what they resolve to. */
export class AddressGuard {
  private readonly networks: [Address, number][];
  private readonly receivers: Set<string>;

  /** `receivers` are `ip:port` pairs. */
  constructor(networks: readonly string[], receivers: readonly string[] = []) {
    this.networks = networks.map((network) => ipaddr.parseCIDR(network));
    this.receivers = new Set(
      receivers.map((receiver) => {
        const colon = receiver.lastIndexOf(':');
        return `${ipaddr.process(withoutBrackets(receiver.slice(0, colon)))} ${Number(receiver.slice(colon + 1))}`;
      }),
    );
  }

  classify(ip: string, port: number): AddressClass {
    if (!ipaddr.isValid(ip)) return 'forbidden';
    // `process` unwraps an IPv4-mapped address.
    const address = ipaddr.process(ip);
    if (this.receivers.has(`${address} ${port}`) || this.networks.some((network) => isIn(address, network)))
      return 'allowed';
    return isPublic(address) ? 'public' : 'forbidden';
  }
}

export function isIn(address: Address, network: [Address, number]): boolean {
  return address.kind() === network[0].kind() && address.match(network);
}

export function withoutBrackets(host: string): string {
  return host.startsWith('[') ? host.slice(1, -1) : host;
}

/** Only ranges that are known to be public pass, so a special range that nobody thought of is refused. */
function isPublic(address: Address): boolean {
  if (address.kind() === 'ipv4') return address.range() === 'unicast' && address.toString() !== AZURE_WIRE_SERVER;
  if (isIn(address, NAT64)) return isPublic(ipaddr.fromByteArray(address.toByteArray().slice(12)));
  return isIn(address, GLOBAL_UNICAST) && address.range() === 'unicast';
}
