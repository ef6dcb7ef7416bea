// What differs between the vendor's API versions, as data. A route reads its call's `Style`, and never compares dates.
import { Refusal, type RefusalKind } from '@billhook/domain';

/** How an event is written, in a delivery and in the API. */
export interface EventFormat {
  /** `created` is a whole number of Unix seconds, not an ISO 8601 time. */
  readonly unixCreated: boolean;
  /** `data` also has `type` and `object`. */
  readonly typedData: boolean;
  /** By family: the statuses that have another name in the `object` that Billhook adds. */
  readonly renamedStatuses: ReadonlyMap<string, ReadonlyMap<string, string>>;
}

/** How a call is answered. */
export interface Style {
  /** The version in which events are shown. */
  readonly payloadVersion: ApiVersion;
  /** The `api_version` of an endpoint that is created without one. */
  readonly pin?: ApiVersion;
  /** The status of an endpoint that gets its events. */
  readonly enabledStatus: 'enabled' | 'active';
  /** `enabled_events` is shown without wildcards. */
  readonly expandsWildcards: boolean;
  /** The client fails a whole page on one item that it has no class for, so such items are left out. */
  readonly closedTypes: boolean;
  /** The refusals that have another status or code, with `was` as the services and routes raise them. */
  readonly refusals: readonly {
    readonly was: { readonly code: string; readonly message?: string };
    readonly kind?: RefusalKind;
    readonly code?: string;
  }[];
}

export const API_VERSIONS = [
  '2026-01-01',
  '2026-05-01',
  '2026-05-22',
  '2026-06-01',
  '2026-06-04',
  '2026-09-01',
  '2026-10-01',
  '2026-10-05',
] as const;
export type ApiVersion = (typeof API_VERSIONS)[number];

/** The version of the deliveries to an endpoint that is not pinned. */
export const DEFAULT_PAYLOAD_VERSION: ApiVersion = '2026-05-22';

const MAY_EVENTS: EventFormat = { unixCreated: false, typedData: false, renamedStatuses: new Map() };
const OCTOBER_EVENTS: EventFormat = {
  unixCreated: true,
  typedData: true,
  renamedStatuses: new Map([['invoice', new Map([['sent', 'issued']])]]),
};

const MAY: Style = {
  payloadVersion: DEFAULT_PAYLOAD_VERSION,
  enabledStatus: 'enabled',
  expandsWildcards: false,
  closedTypes: false,
  refusals: [],
};
const OCTOBER: Style = {
  payloadVersion: '2026-10-01',
  pin: '2026-10-01',
  enabledStatus: 'active',
  expandsWildcards: true,
  closedTypes: false,
  refusals: [
    { was: { code: 'idempotency_key_reused' }, kind: 'invalid' },
    { was: Refusal.notFound('event'), code: 'event_not_found' },
  ],
};

/** The paths that a call uses: `flat` as in /v1/webhook_endpoints, or `company` as in /v1/companies/{company}/…. */
export type Layout = 'flat' | 'company';

/** The version of a call that names none. */
export const DEFAULT_VERSIONS: Readonly<Record<Layout, ApiVersion>> = { flat: '2026-06-04', company: '2026-10-01' };

type Version = { readonly events: EventFormat } & Readonly<Record<Layout, Style>>;

/** Every client that knows the company paths reads October's answers, whichever version it names. */
const EARLY: Version = { events: MAY_EVENTS, flat: MAY, company: OCTOBER };

/** Of the vendor's clients only the PHP SDK names these versions, and its types are closed. */
function late(payloadVersion: ApiVersion): Version {
  const style = { ...OCTOBER, payloadVersion, closedTypes: true };
  return { events: OCTOBER_EVENTS, flat: style, company: style };
}

const VERSIONS: Readonly<Record<ApiVersion, Version>> = {
  '2026-01-01': EARLY,
  '2026-05-01': EARLY,
  '2026-05-22': EARLY,
  '2026-06-01': EARLY,
  '2026-06-04': EARLY,
  '2026-09-01': EARLY,
  '2026-10-01': late('2026-10-01'),
  '2026-10-05': late('2026-10-05'),
};

export function isApiVersion(text: string): text is ApiVersion {
  return Object.hasOwn(VERSIONS, text);
}

export function styleOf(layout: Layout, version: ApiVersion | undefined): Style {
  return (version ? VERSIONS[version] : EARLY)[layout];
}

/** During an upgrade an endpoint may be pinned to a version that only the next release knows. It gets the newest. */
export function eventFormatOf(version: string = DEFAULT_PAYLOAD_VERSION): EventFormat {
  return isApiVersion(version) ? VERSIONS[version].events : OCTOBER_EVENTS;
}

export function restyled(refusal: Refusal, { refusals }: Style): Refusal {
  const { kind, code, message, param, retryAfterSeconds } = refusal;
  const change = refusals.find(({ was }) => was.code === code && (was.message ?? message) === message);
  return change ? new Refusal(change.kind ?? kind, change.code ?? code, message, param, retryAfterSeconds) : refusal;
}
