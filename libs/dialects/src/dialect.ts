import type { Endpoint, Event, PublishWarning } from '@billhook/contracts';
import type { QueuedAttempt } from '@billhook/domain';
import type { ZodType } from 'zod';
import type { VendorEvent } from './vendor-event';

/** What the operator may put in the place of the native dialect's brand. */
export interface Branding {
  readonly headerPrefix: string;
  readonly keyPrefix: string;
  readonly userAgent: string;
}

export interface Sending {
  readonly delivery: QueuedAttempt;
  /** With its secrets. */
  readonly endpoint: Endpoint;
  readonly body: Buffer;
  readonly now: number;
  readonly branding: Branding;
}

/** One vendor's wire format. The engine asks it these questions, and never asks for its name. */
export interface Dialect {
  readonly name: string;
  readonly events: readonly VendorEvent[];
  /** Every type reaches it under its canonical name, also those that are added later. */
  readonly native?: boolean;
  /** Absent if its API takes no keys. */
  readonly apiKeys?: { prefix(livemode: boolean, branding: Branding): string; readonly scopes: readonly string[] };
  /** Its API signs in with OAuth clients. */
  readonly oauth?: boolean;
  /** The kind under which its clients' refresh tokens are stored, for imports and exports. */
  readonly refreshTokenKind?: string;

  readonly secretPrefix: string;
  readonly timeoutSeconds: number;
  /** The waits between attempts. */
  readonly ladderSeconds: readonly number[];
  isSuccess(status: number): boolean;
  /** A 410 disables the endpoint. */
  readonly goneDisables: boolean;
  /** The vendor promises an e-mail after every five failures in a row, and none more for 24 hours. */
  readonly oneFailureMailADay?: boolean;
  /** Events of test mode are sent, not only recorded. */
  readonly deliversTestMode: boolean;
  /** Its API shows attempts with integer ids. */
  readonly numbersAttempts: boolean;
  /** Its event ids are integers, so the events that it has a name for get a `number`. */
  readonly numbersEvents?: boolean;
  /** Its name for the event after which its endpoints for the event's company are deleted. Needs `numbersEvents`. */
  readonly companyDeletion?: string;
  /** Every delivery carries the Standard Webhooks headers, because the vendor has no signature of its own. */
  readonly standardSignature: boolean;

  /**
   * The same bytes for every attempt. Published values go in as they are; see `payloadFor` and `wrap`. If the endpoint's
   * `include_fields` has trimmed the event, `whole` still has the ids that the envelope needs.
   */
  body(event: Event, endpoint: Endpoint, whole?: Event): Buffer;
  /** What the publisher should know of how an event that has a name here will arrive. */
  warnings?(event: Event): PublishWarning[];
  /** For the API reference: the schema of `body`, and what each of the dialect's own headers holds. */
  readonly deliveryReference?: { readonly body: ZodType; headers(branding: Branding): Record<string, string> };
  /** The header that holds its `timestampedSignature`, if it has one. */
  signatureHeader?(branding: Branding): string;
  /** Its own headers. The content type, the endpoint's headers and the Standard Webhooks ones are added. */
  headers(sending: Sending): Record<string, string>;
}

/** The publisher's rendition for the dialect if there is one, else `data`. */
export function payloadFor(event: Event, dialect: string): Buffer {
  const rendition = event.renditions[dialect];
  return rendition === undefined ? event.data : Buffer.from(rendition);
}

/** A JSON object with the members of `envelope`, which must have some, and then the payload under `key`. */
export function wrap(envelope: object, key: string, payload: Buffer): Buffer {
  const head = `${JSON.stringify(envelope).slice(0, -1)},"${key}":`;
  const body = Buffer.allocUnsafe(Buffer.byteLength(head) + payload.length + 1);
  payload.copy(body, body.write(head));
  body[body.length - 1] = 0x7d;
  return body;
}

export function is2xx(status: number): boolean {
  return status >= 200 && status < 300;
}
