import type { Endpoint } from '@billhook/contracts';
import type { Stamp } from '../decider';
import type { OwnCertificate, SealedCredentials } from './credentials';
import type { Pause } from './pauses';

export const SETTING_NAMES = [
  'url',
  'description',
  'events',
  'companyId',
  'timeoutSeconds',
  'ipAllowlist',
  'apiVersion',
  'metadata',
  'retrySchedule',
  'ordered',
  'rateLimit',
  'maxConcurrency',
  'disableOnGone',
  'signatureScheme',
  'filter',
  'format',
  'includeFields',
] as const;
export type EndpointSettings = Pick<Endpoint, (typeof SETTING_NAMES)[number]>;

/** Settings too, but they reach the aggregate only in encrypted form. */
export const SECRET_SETTING_NAMES = ['customHeaders', 'authHeader'] as const;

/** Null empties a setting: JSON, in which events are stored, has no undefined. */
export type SettingChanges = { readonly [Name in keyof EndpointSettings]?: EndpointSettings[Name] | null };

export type EndpointIdentity = Pick<
  Endpoint,
  | 'id'
  | 'number'
  | 'accountId'
  | 'accountNumber'
  | 'livemode'
  | 'dialect'
  | 'owner'
  | 'importedId'
  | 'importFingerprint'
> & {
  /** Of an imported endpoint: when it was made in the system that it comes from. */
  readonly createdAt?: number;
};

/** A signing secret and an Ed25519 private key in encrypted form, and the public key in clear. */
export interface SigningKeys {
  readonly sealed: string;
  readonly publicKey: string;
  /** Of an endpoint that was imported during a rotation: the secret that also signs for a while. */
  readonly previous?: { readonly sealed: string; readonly validUntil: number };
}

export interface CertificateWarning {
  readonly certificate: OwnCertificate;
  readonly dueAt: number;
}

export interface EndpointState {
  /** With its secret fields empty. */
  readonly endpoint: Endpoint;
  readonly sealedKeys?: string;
  readonly sealedPreviousKeys?: string;
  readonly sealedHeaders?: string;
  readonly credentials?: SealedCredentials;
  readonly lastCertificateWarning?: CertificateWarning;
  readonly failing: boolean;
  /** Oldest first. Paused time does not count towards disabling. */
  readonly pauses: readonly Pause[];
  /** Unlike `failureNotifiedAt`, a success does not clear it, so that short blips get one e-mail a day. */
  readonly lastMailAt?: number;
  readonly recentOperations: readonly string[];
}

export type DisableReason = 'owner' | 'gone' | 'failing';

/** The attempt that something is blamed on. */
export interface LastFailure {
  readonly attemptId: string;
  readonly eventId: string;
  readonly eventName: string;
  readonly responseStatus?: number;
  readonly error?: string;
  /** Absent in events of release 0.1.0. */
  readonly errorKind?: string;
}

/** Failures in a row. */
interface Streak {
  readonly failure: LastFailure;
  readonly streak: number;
  /** Absent in events of release 0.1.0. */
  readonly failingSince?: number;
}

/** Where in the feed a change begins to count: for the events after `head` that carry at least `revision`. */
export interface Cut {
  /** The feed's last sequence number, read shortly before the change. */
  readonly head: number;
  /** Absent if `subscription` or the catalog was of release 0.1.0. Then `head` alone decides. */
  readonly revision?: number;
}

export type EndpointEvent = Stamp &
  (
    | (Cut & {
        readonly type: 'EndpointRegistered';
        readonly identity: EndpointIdentity;
        readonly settings: EndpointSettings;
        readonly keys: SigningKeys;
        readonly sealedHeaders: string;
      })
    | (Cut & { readonly type: 'EndpointChanged'; readonly changes: SettingChanges })
    | { readonly type: 'EndpointHeadersChanged'; readonly sealedHeaders: string }
    | { readonly type: 'EndpointCredentialsChanged'; readonly credentials: SealedCredentials }
    | { readonly type: 'CertificateWarningRequested'; readonly warning: CertificateWarning }
    | (Cut & { readonly type: 'EndpointPaused' })
    | (Cut & { readonly type: 'EndpointEnabled' })
    | (Cut & { readonly type: 'EndpointDisabled'; readonly reason: DisableReason; readonly failure?: LastFailure })
    | (Cut & { readonly type: 'EndpointDeleted' })
    | {
        readonly type: 'SecretRotated';
        readonly keys: SigningKeys;
        readonly previousValidUntil: number;
        readonly operationId: string;
      }
    | { readonly type: 'ReplayRequested'; readonly what: string; readonly operationId: string }
    | (Streak & { readonly type: 'EndpointStartedFailing' })
    | (Streak & { readonly type: 'FailureMailRequested' })
    | { readonly type: 'EndpointRecovered' }
  );
