import { isIP } from 'node:net';
import { within } from '@billhook/batching';
import { isPlainText, Refusal } from '@billhook/domain';
import type { Settings } from '@billhook/settings';
import { AddressGuard, withoutBrackets } from './address-guard';
import { Failure } from './failure';
import { createResolver, type Resolve } from './resolver';

export interface Origin {
  readonly protocol: string;
  readonly hostname: string;
  /** Empty for the protocol's default. */
  readonly port: string;
}

const MAX_URL_LENGTH = 2048;
const REGISTRATION_LOOKUP_MS = 2000;

export function portOf({ protocol, port }: Origin): number {
  return Number(port || (protocol === 'https:' ? 443 : 80));
}

/** Finds the addresses that a URL may be called on. */
export class Targets {
  constructor(
    private readonly guard: AddressGuard,
    private readonly resolve: Resolve,
  ) {}

  static from({ allowNetworks, allowReceivers, dnsServers }: Settings): Targets {
    return new Targets(new AddressGuard(allowNetworks, allowReceivers), createResolver(dnsServers));
  }

  /** Never empty. Rejects with a `dns` or `blocked` failure. Plain HTTP is only for what the operator has allowed. */
  async addressesOf(origin: Origin, bothFamilies = false): Promise<string[]> {
    const addressClasses = await this.addressClasses(origin, bothFamilies);
    const usable = addressClasses.filter(
      ([, addressClass]) => addressClass === 'allowed' || (addressClass === 'public' && origin.protocol === 'https:'),
    );
    if (usable.length > 0) return usable.map(([address]) => address);
    throw new Failure('blocked', `${origin.hostname} is not an address that webhooks may be sent to.`);
  }

  /**
   * The check at registration. A name that does not resolve passes unless `mustResolve` is set: its owner may be
   * about to create it, and every connection is checked again.
   */
  async check(text: string, mustResolve: boolean, param = 'url'): Promise<void> {
    const url =
      text.length <= MAX_URL_LENGTH && isPlainText(text) && /^https?:\/\/[^\s\\]+$/i.test(text)
        ? URL.parse(text)
        : null;
    if (!url || url.port === '0')
      throw Refusal.invalid(param, `${param} must be an https:// address of at most ${MAX_URL_LENGTH} characters.`);
    if (url.username || url.password)
      throw Refusal.invalid(
        param,
        `${param} must not hold a user name or password. Use ${param === 'url' ? 'a header' : 'client_id and client_secret'}.`,
      );

    const lookup = this.addressClasses(url).catch(() => []);
    const addressClasses = ((await within(REGISTRATION_LOOKUP_MS, lookup)) ? await lookup : []).map(
      ([, addressClass]) => addressClass,
    );
    if (addressClasses.includes('allowed')) return;
    if (addressClasses.includes('forbidden')) {
      throw Refusal.invalid(
        param,
        `${param} points to an internal address. Only public hosts, and networks that the operator has allowed, can receive webhooks.`,
        'invalid_url_target',
      );
    }
    if (addressClasses.length === 0 && mustResolve)
      throw Refusal.invalid(param, `The host of ${param} does not resolve.`, 'invalid_url_target');
    if (url.protocol === 'https:') return;
    const why =
      addressClasses.length === 0 ? ' Its host does not resolve, so it is not in a network that may use http.' : '';
    throw Refusal.invalid(param, `${param} must use https.${why}`);
  }

  private async addressClasses(origin: Origin, bothFamilies = false): Promise<(readonly [string, string])[]> {
    const host = withoutBrackets(origin.hostname);
    const addresses = isIP(host)
      ? [host]
      : await this.resolve(host, bothFamilies).catch((error: NodeJS.ErrnoException) => {
          throw new Failure('dns', `The name ${host} did not resolve (${error.code ?? 'no answer'}).`);
        });
    return addresses.map((address) => [address, this.guard.classify(address, portOf(origin))] as const);
  }
}
