// *News* is what an account is to be told about one of its endpoints. One e-mail carries all the news that waits.
import type { Endpoint } from '@billhook/contracts';
import { dialectNamed } from '@billhook/dialects';
import type { EndpointEvent, EndpointState, LastFailure, OwnCertificate } from '@billhook/domain';

export type News =
  | { readonly kind: 'disabled'; readonly failure: LastFailure; readonly isGone: boolean }
  | {
      readonly kind: 'disabling';
      readonly failure: LastFailure;
      readonly epoch: number;
      readonly failingSince: number;
      readonly disableAt: number;
    }
  | { readonly kind: 'failing'; readonly failure: LastFailure; readonly streak: number; readonly failingSince: number }
  | {
      /** Deliveries have failed for good. Not the cancel reason of this name, which is for those that the account ends. */
      readonly kind: 'given_up';
      readonly failure: LastFailure;
      /** Since the account was last told. */
      readonly count: number;
      /** The attempts of the latest reports, so that one that is relayed twice counts once. */
      readonly counted: readonly string[];
    }
  | { readonly kind: 'certificate'; readonly certificate: OwnCertificate };

/** The gravest first. */
export const NEWS_KINDS: readonly News['kind'][] = ['disabled', 'disabling', 'failing', 'given_up', 'certificate'];

/** News with its endpoint as that is now. */
export interface NewsItem {
  readonly news: News;
  readonly state: EndpointState;
  /** Since when it waits. Undefined if it has been told or dropped. */
  readonly noticedAt?: number;
  /** When news of this kind about this endpoint was last told. */
  readonly toldAt?: number;
}

export function newsOf(event: EndpointEvent): News | undefined {
  switch (event.type) {
    case 'FailureMailRequested': {
      const { failure, streak, failingSince = event.at } = event;
      return { kind: 'failing', failure, streak, failingSince };
    }
    case 'CertificateWarningRequested':
      return { kind: 'certificate', certificate: event.warning.certificate };
    case 'EndpointDisabled':
      return event.failure && { kind: 'disabled', failure: event.failure, isGone: event.reason === 'gone' };
    default:
      return undefined;
  }
}

export function hasOneFailureMailADay({ dialect }: Endpoint): boolean {
  return dialectNamed(dialect).oneFailureMailADay ?? false;
}

/** False once the trouble has been mended, as may happen while news waits. */
export function isStillTrue({ news, state: { endpoint, failing, credentials } }: NewsItem): boolean {
  if (endpoint.status === 'deleted') return false;
  switch (news.kind) {
    case 'disabled':
      return endpoint.status === 'disabled';
    case 'disabling':
      return endpoint.status === 'enabled' && endpoint.epoch === news.epoch;
    case 'failing':
      return failing || (hasOneFailureMailADay(endpoint) && endpoint.status !== 'disabled');
    case 'given_up':
      return true;
    case 'certificate':
      return credentials?.certificates.some(({ fingerprint }) => fingerprint === news.certificate.fingerprint) ?? false;
  }
}
