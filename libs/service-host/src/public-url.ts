import type { Settings } from '@billhook/settings';
import { joinHostPort } from './runtime';

/** The services of one process share their settings, so this tells them the port that `BILLHOOK_PORT=0` has led to. */
const gatewayAddresses = new WeakMap<Settings, string>();

export function noteGatewayAddress(settings: Settings, address: string): void {
  gatewayAddresses.set(settings, address);
}

/** Where links lead, for a service other than the gateway. It has no slash at its end. */
export function publicUrlOf(settings: Settings): string {
  const address = gatewayAddresses.get(settings) ?? joinHostPort(settings.host, settings.port);
  return settings.publicUrl?.replace(/\/+$/, '') ?? `http://${address.replace(/^(0\.0\.0\.0|\[::\]):/, 'localhost:')}`;
}
