// The parts of the API's objects that the pages use.
import type { AccentColours } from '@billhook/brand';

/** JSON that is kept as text, so that its numbers stay exact. */
export type JsonText = string;

export interface Page<Item> {
  data: Item[];
  has_more: boolean;
  next_cursor: string | null;
}

export interface Dialect {
  name: string;
  native: boolean;
  served: boolean;
  key_scopes: string[] | null;
}

export interface WireFormat {
  name: string;
  description: string | null;
}

export type Permission = 'read' | 'resend' | 'manage' | 'see_secrets' | 'grant_access' | 'administer';

export interface Visit {
  brand: {
    name: string;
    /** The operator has named none. */
    is_default: boolean;
    logo_url: string | null;
    icon_url: string | null;
    docs_url: string | null;
    colours: AccentColours;
  };
  /** The link's. */
  locale: string | null;
  return_url: string | null;
  /** The visitor has, or had, an account's session. */
  was_account: boolean;
}

export interface Session extends Omit<Visit, 'was_account'> {
  /** Null for the operator. */
  account_id: string | null;
  dialects: Dialect[];
  account_locale: string | null;
  permissions: Permission[];
  /** Empty for all. */
  company_ids: string[];
  /** A native endpoint must have one of the formats on offer. */
  needs_format: boolean;
}

export interface OwnAccount {
  company: { id: string; name: string };
  egress_addresses: string[];
}

export interface Certificate {
  subject: string;
  fingerprint: string;
  expires_at: string;
}

export interface Authentication {
  type: 'basic' | 'oauth2';
  username?: string;
  token_url?: string;
  client_id?: string;
  auth_method?: string;
  scope?: string | null;
  extra_params?: Record<string, string>;
  key_id?: string | null;
  algorithm?: string | null;
  assertion_audience?: string | null;
  certificate_details?: Certificate | null;
}

export interface Endpoint {
  id: string;
  url: string;
  description: string | null;
  dialect: string;
  livemode: boolean;
  enabled_events: string[];
  status: 'enabled' | 'paused' | 'disabled';
  disabled_reason: string | null;
  failure_streak: number;
  degraded_since: string | null;
  delivery_success_rate_24h: number | null;
  last_delivery_at: string | null;
  last_failure_at: string | null;
  previous_secret_valid_until: string | null;
  timeout_seconds: number;
  ip_allowlist: string[] | null;
  custom_headers: Record<string, string>;
  company_id: string | null;
  retry_schedule: number[] | null;
  ordered: boolean;
  rate_limit: number | null;
  max_concurrency: number | null;
  disable_on_gone: boolean;
  signature_scheme: string;
  format: string | null;
  include_fields: string[] | null;
  public_key: string | null;
  filter: JsonText | null;
  authentication: Authentication | null;
  client_certificate: Certificate | null;
  server_ca: { authorities: Certificate[] } | null;
  created_at: string;
}

export type AttemptStatus = 'pending' | 'delivered' | 'failed' | 'failed_permanently' | 'cancelled';

export interface Attempt {
  id: string;
  webhook_endpoint_id: string;
  event_id: string;
  event_name: string;
  aggregate_id: string | null;
  references: string[];
  status: AttemptStatus;
  attempt: number;
  trigger: 'publish' | 'replay' | 'recovery' | 'ping';
  created_at: string;
  next_retry_at: string | null;
  url: string | null;
  request_headers: Record<string, string>;
  payload: JsonText;
  response_status: number | null;
  response_body_truncated: string | null;
  duration_ms: number | null;
  error_kind: string | null;
  error_message: string | null;
}

export interface PingResult {
  success: boolean;
  http_status: number | null;
  response_body: string | null;
  duration_ms: number;
  error_kind: string | null;
  error_message: string | null;
}

export interface WebhookEvent {
  id: string;
  type: string;
  aggregate_id: string | null;
  company_id: string | null;
  references?: string[];
  correlation_id: string | null;
  sequence: number;
  livemode: boolean;
  test: boolean;
  created: string;
  data: JsonText;
}

export type DeliveryStatus = 'waiting' | 'delivered' | 'failed' | 'cancelled' | 'skipped';

/** Where an event stands with an endpoint. */
export interface Standing {
  delivery_status: DeliveryStatus;
  delivery_reason: string | null;
  delivery_message: string | null;
  waiting_until: string | null;
  failed_condition: JsonText | null;
}

export type EndpointEvent = WebhookEvent & Standing;

export interface EndpointStanding extends Standing {
  event_id: string;
  webhook_endpoint_id: string;
}

export interface Reconciliation {
  checked_through: number;
  delivered: number;
  waiting: number;
  failed: number;
  cancelled: number;
  overdue: number;
}

export interface Sent {
  queued: string[];
  not_queued: string[];
}

export interface EventType {
  name: string;
  category: string;
  description: string;
  status: string;
  /** By dialect. */
  names: Record<string, string>;
  schema: JsonText | null;
  example: JsonText | null;
  /** By dialect. A gateway of the previous release has none. */
  bodies?: Record<string, JsonText>;
}

export interface Bucket {
  start: string;
  delivered: number;
  failed: number;
  mean_duration_ms: number | null;
}

export interface Backlog {
  count: number;
  reasons: { reason: string; count: number; oldest_at: string }[];
}

export interface Recovery {
  id: string;
  status: string;
  total: number;
  scanned: number;
  queued: number;
  created_at: string;
}

export interface AuditEntry {
  version: number;
  type: string;
  actor: string;
  created_at: string;
  details: JsonText;
}

export interface ApiKey {
  active_status: boolean;
  id: string;
  name: string;
  dialect: string;
  scopes: string[];
  prefix: string;
  last_used_at: string | null;
  revoked_at: string | null;
}
