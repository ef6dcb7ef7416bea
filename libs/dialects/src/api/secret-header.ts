import { type Endpoint, present } from '@billhook/contracts';

/** For a vendor whose objects have no place for a signing secret: the answer to a create carries it as a header. */
export function secretHeader({ secret }: Endpoint): Record<string, string> {
  return { 'Billhook-Webhook-Secret': present(secret), 'Cache-Control': 'no-store' };
}
