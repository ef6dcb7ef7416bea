import { isDeepStrictEqual } from 'node:util';
import type { Endpoint, EndpointStatus } from '@billhook/contracts';
import type { Decider, Stamp } from '../decider';
import { Refusal } from '../refusal';
import { DAY_MS } from '../retry';
import { dueCertificateWarning } from './certificate-warnings';
import type { SealedCredentials } from './credentials';
import type {
  Cut,
  EndpointEvent,
  EndpointIdentity,
  EndpointSettings,
  EndpointState,
  LastFailure,
  SettingChanges,
  SigningKeys,
} from './events';
import { evolveEndpoint } from './evolve';
import { runningTime } from './pauses';

export const FAILURES_BEFORE_MAIL = 5;
const MAIL_SPACING_MS = DAY_MS;
/** A streak that lasts for this long is an outage, and is worth a mail even on a day when a blip has had one. */
export const LONGEST_BLIP_MS = 15 * 60_000;
const DEFAULT_GRACE_SECONDS = DAY_MS / 1000;
export const MAX_GRACE_SECONDS = 30 * DEFAULT_GRACE_SECONDS;

type FailureReport = Cut & {
  readonly type: 'ReportFailure';
  readonly epoch: number;
  readonly failure: LastFailure;
  readonly streak: number;
  readonly failingSince: number;
  /** When the attempt ended, if that was before the report: a log that lags must not add its lag to the failing time. */
  readonly failedAt?: number;
  /** The dialect's rule. The endpoint's own `disableOnGone` counts as well. */
  readonly goneDisables: boolean;
  readonly disableAfterMs?: number;
  /** The dialect's rule: no second mail within a day, even for a new outage. */
  readonly oneFailureMailADay?: boolean;
};

export type EndpointCommand = Stamp &
  (
    | (Cut & {
        readonly type: 'RegisterEndpoint';
        readonly identity: EndpointIdentity;
        readonly settings: EndpointSettings;
        readonly status: EndpointStatus;
        readonly keys: SigningKeys;
        readonly sealedHeaders: string;
        readonly credentials?: SealedCredentials;
      })
    | (Cut & {
        readonly type: 'ChangeEndpoint';
        readonly changes: SettingChanges;
        readonly status?: EndpointStatus;
        readonly sealedHeaders?: string;
        readonly credentials?: SealedCredentials;
        readonly expectedVersion?: number;
      })
    | (Cut & { readonly type: 'DeleteEndpoint' })
    | {
        readonly type: 'RotateSecret';
        readonly keys: SigningKeys;
        readonly operationId: string;
        readonly graceSeconds?: number;
      }
    | { readonly type: 'NoteReplay'; readonly what: string; readonly operationId: string }
    | { readonly type: 'CheckCertificates' }
    | FailureReport
    | { readonly type: 'ReportSuccess'; readonly epoch: number }
  );

export const endpointDecider: Decider<EndpointState, EndpointCommand, EndpointEvent> = {
  decide,
  evolve: evolveEndpoint,
};

function decide(command: EndpointCommand, state: EndpointState | undefined): EndpointEvent[] {
  const stamp: Stamp = { actor: command.actor, at: command.at };
  if (command.type === 'RegisterEndpoint') {
    const { status, credentials, ...registration } = command;
    return state
      ? []
      : [
          { ...registration, type: 'EndpointRegistered' },
          ...storing(credentials, stamp),
          ...moveTo(status, 'enabled', cutOf(command), stamp),
        ];
  }
  if (!state || state.endpoint.status === 'deleted') throw Refusal.notFound('webhook endpoint');
  const { endpoint } = state;

  switch (command.type) {
    case 'ChangeEndpoint': {
      const { expectedVersion, sealedHeaders, status } = command;
      const cut = cutOf(command);
      if (expectedVersion !== undefined && expectedVersion !== endpoint.version) {
        throw new Refusal('conflict', 'resource_conflict', 'The endpoint has changed since it was read.', 'version');
      }
      const changes = realChanges(endpoint, command.changes);
      const events: EndpointEvent[] = [];
      if (Object.keys(changes).length > 0) events.push({ type: 'EndpointChanged', changes, ...cut, ...stamp });
      if (sealedHeaders) events.push({ type: 'EndpointHeadersChanged', sealedHeaders, ...stamp });
      return [
        ...events,
        ...storing(command.credentials, stamp),
        ...moveTo(status ?? endpoint.status, endpoint.status, cut, stamp),
      ];
    }
    case 'DeleteEndpoint':
      return [{ type: 'EndpointDeleted', ...cutOf(command), ...stamp }];
    case 'RotateSecret': {
      const { graceSeconds = DEFAULT_GRACE_SECONDS, ...rotation } = command;
      if (graceSeconds < 0 || graceSeconds > MAX_GRACE_SECONDS)
        throw Refusal.invalid('grace_seconds', `grace_seconds must be 0 to ${MAX_GRACE_SECONDS}.`);
      if (state.recentOperations.includes(command.operationId)) return [];
      return [{ ...rotation, type: 'SecretRotated', previousValidUntil: command.at + 1000 * graceSeconds }];
    }
    case 'NoteReplay':
      return state.recentOperations.includes(command.operationId) ? [] : [{ ...command, type: 'ReplayRequested' }];
    case 'CheckCertificates': {
      const warning = dueCertificateWarning(state, command.at);
      return warning ? [{ type: 'CertificateWarningRequested', warning, ...stamp }] : [];
    }
    case 'ReportFailure':
      return command.epoch === endpoint.epoch ? afterFailure(command, state, stamp) : [];
    case 'ReportSuccess': {
      const troubled = state.failing || endpoint.failureNotifiedAt !== undefined;
      return command.epoch === endpoint.epoch && troubled ? [{ type: 'EndpointRecovered', ...stamp }] : [];
    }
  }
}

function cutOf({ head, revision }: Cut): Cut {
  return { head, revision };
}

function storing(credentials: SealedCredentials | undefined, stamp: Stamp): EndpointEvent[] {
  return credentials ? [{ type: 'EndpointCredentialsChanged', credentials, ...stamp }] : [];
}

function moveTo(status: EndpointStatus, current: EndpointStatus, cut: Cut, stamp: Stamp): EndpointEvent[] {
  if (status === current) return [];
  if (status === 'deleted') throw Refusal.invalid('status', 'status must be enabled, paused or disabled.');
  if (status === 'disabled') return [{ type: 'EndpointDisabled', reason: 'owner', ...cut, ...stamp }];
  return [{ type: status === 'paused' ? 'EndpointPaused' : 'EndpointEnabled', ...cut, ...stamp }];
}

function realChanges(endpoint: Endpoint, changes: SettingChanges): SettingChanges {
  const differs = ([name, value]: [string, unknown]): boolean =>
    !isDeepStrictEqual(value ?? null, endpoint[name as keyof EndpointSettings] ?? null);
  return Object.fromEntries(Object.entries(changes).filter(differs));
}

function afterFailure(report: FailureReport, state: EndpointState, stamp: Stamp): EndpointEvent[] {
  const { failure, streak, failingSince, failedAt = stamp.at, disableAfterMs = Infinity } = report;
  const cut = cutOf(report);
  if (failure.responseStatus === 410 && (report.goneDisables || state.endpoint.disableOnGone)) {
    return [{ type: 'EndpointDisabled', reason: 'gone', failure, ...cut, ...stamp }];
  }
  // Disabling would cancel what a pause is meant to keep. If it still fails afterwards, it is disabled then.
  if (state.endpoint.status !== 'paused' && runningTime(state.pauses, failingSince, failedAt) >= disableAfterMs) {
    return [{ type: 'EndpointDisabled', reason: 'failing', failure, ...cut, ...stamp }];
  }
  if (streak < FAILURES_BEFORE_MAIL) return [];
  const events: EndpointEvent[] = [];
  if (!state.failing) events.push({ type: 'EndpointStartedFailing', failure, streak, failingSince, ...stamp });
  const isDayOver = state.lastMailAt === undefined || stamp.at - state.lastMailAt >= MAIL_SPACING_MS;
  const isUntoldOutage =
    state.endpoint.failureNotifiedAt === undefined &&
    runningTime(state.pauses, failingSince, failedAt) >= LONGEST_BLIP_MS;
  if (isDayOver || (isUntoldOutage && !report.oneFailureMailADay)) {
    events.push({ type: 'FailureMailRequested', failure, streak, failingSince, ...stamp });
  }
  return events;
}
