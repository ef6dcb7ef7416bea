import type { HistoryEntry } from '@billhook/contracts';
import {
  type EndpointEvent,
  type EndpointState,
  evolveEndpoint,
  type SealedCredentials,
  type SettingChanges,
  snakeCase,
  warningDetails,
} from '@billhook/domain';
import { RawJson, stringify } from '@billhook/raw-json';

/** The audit history is the stream itself, in the public API's words and without the secrets. */
export function auditTrail(events: readonly EndpointEvent[]): HistoryEntry[] {
  let state: EndpointState | undefined;
  return events.map((event, index) => {
    const details = stringify(detailsOf(event, state));
    state = evolveEndpoint(state, event);
    return { version: index + 1, type: snakeCase(event.type).slice(1), actor: event.actor, at: event.at, details };
  });
}

function detailsOf(event: EndpointEvent, before: EndpointState | undefined): object {
  switch (event.type) {
    case 'EndpointRegistered':
      return { to: shown(event.settings) };
    case 'EndpointChanged': {
      const earlier = Object.keys(event.changes).map((name) => [name, before?.endpoint[name as keyof SettingChanges]]);
      return { from: shown(Object.fromEntries(earlier) as SettingChanges), to: shown(event.changes) };
    }
    case 'EndpointCredentialsChanged':
      return { from: shownCredentials(before?.credentials), to: shownCredentials(event.credentials) };
    case 'CertificateWarningRequested':
      return warningDetails(event.warning);
    case 'EndpointDisabled':
      return { reason: event.reason, delivery_id: event.failure?.attemptId };
    case 'SecretRotated':
      return { grace_seconds: Math.round((event.previousValidUntil - event.at) / 1000) };
    case 'ReplayRequested':
      return { what: event.what, id: event.operationId };
    case 'EndpointStartedFailing':
    case 'FailureMailRequested':
      return { failure_streak: event.streak, delivery_id: event.failure.attemptId };
    default:
      return {};
  }
}

function shown(settings: SettingChanges): object {
  const { retrySchedule, filter, includeFields } = settings;
  const special: Record<string, unknown> = {
    retrySchedule: retrySchedule?.seconds,
    includeFields: includeFields?.paths,
    filter: filter && new RawJson(filter),
  };
  return Object.fromEntries(
    Object.entries(settings).map(([name, value]) => [
      name === 'events' ? 'enabled_events' : snakeCase(name),
      special[name] ?? value ?? null,
    ]),
  );
}

function shownCredentials(credentials: SealedCredentials | undefined): object {
  return {
    authentication: credentials?.authenticationType ?? null,
    token_host: credentials?.tokenHost ?? null,
    certificates: Object.fromEntries(
      credentials?.certificates.map(({ field, fingerprint }) => [field, fingerprint]) ?? [],
    ),
    server_ca: credentials?.authorities ?? [],
  };
}
