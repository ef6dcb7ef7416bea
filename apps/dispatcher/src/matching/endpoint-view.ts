import { type DeclaredFormat, decodeRecord, type Endpoint, EndpointRecord, present } from '@billhook/contracts';
import { EndpointDirectory } from '@billhook/delivery-core';
import { dialectNamed, requiredFormatOf } from '@billhook/dialects';
import { compileFilter } from '@billhook/domain';
import { admittedAddresses } from '@billhook/egress';
import { formatFrom } from '@billhook/formats';
import { Kafka, type KafkaRecord, TopicFollower } from '@billhook/kafka';
import { CREDENTIALS_PART, Keyring, openEndpoint } from '@billhook/secrets';
import { Runtime } from '@billhook/service-host';
import { required } from '@billhook/settings';
import { messageOf, throttledWarning } from '@billhook/telemetry';
import { Injectable } from '@nestjs/common';
import { Identities, type ClientIdentity } from '../sending/identities';

/** An endpoint with all that sending to it takes. */
export interface Target {
  /** With its secrets. */
  readonly endpoint: Endpoint;
  readonly url: URL;
  /** The operator's addresses that it may be called from; undefined if any will do. */
  readonly sources: readonly string[] | undefined;
  readonly identity: ClientIdentity;
}

interface Entry {
  readonly endpoint: Endpoint;
  readonly sealed: readonly string[];
  readonly wrappedKey: string;
  /** Made on first use: most endpoints belong to the partitions of other dispatchers. */
  target?: Target;
  /** Outlives the changes that leave the credentials alone, and its token and connections with it. */
  identity?: ClientIdentity;
}

/** Keeps the core's directory up to date from the `endpoints` topic, and holds the secrets that the core never sees. */
@Injectable()
export class EndpointView {
  readonly directory = new EndpointDirectory();
  onChange: ((endpointId: string) => void) | undefined;
  private readonly entries = new Map<string, Entry>();
  private readonly formats = new Map<string, DeclaredFormat>();
  private readonly follower: TopicFollower;
  private readonly keyring: Keyring;
  private readonly warnUnreadable: (error: unknown) => void;

  constructor(
    kafka: Kafka,
    private readonly runtime: Runtime,
    private readonly identities: Identities,
  ) {
    this.keyring = new Keyring(required(runtime.settings, 'encryptionKeys'));
    this.follower = new TopicFollower(kafka, kafka.topics.endpoints, (record) => this.apply(record));
    this.warnUnreadable = throttledWarning(
      runtime.log,
      'Deliveries wait, because an endpoint cannot be decrypted or lacks its format',
    );
  }

  /** Reads the whole topic. Refuses to start if it holds secrets that this process has no key for. */
  async start(): Promise<void> {
    this.follower.start();
    await this.follower.catchUp();
    for (const { wrappedKey } of this.entries.values())
      if (wrappedKey) this.keyring.require(wrappedKey.replace(/\..*/, ''));
  }

  stop(): void {
    this.follower.stop();
  }

  /** Resolves once the view holds every change that was answered before the call. */
  catchUp(): Promise<void> {
    return this.follower.catchUp();
  }

  /** How long ago the view was last known to hold the whole topic. By a clock that cannot be set back. */
  get ageMs(): number {
    return performance.now() - this.follower.confirmedAt;
  }

  target(id: string): Target | undefined {
    const entry = this.entries.get(id);
    if (!entry || entry.endpoint.status === 'deleted') return undefined;
    try {
      return (entry.target ??= this.open(entry));
    } catch (error) {
      this.warnUnreadable(error);
      return undefined;
    }
  }

  private open(entry: Entry): Target {
    const { endpoint: stripped, sealed, wrappedKey } = entry;
    requiredFormatOf(stripped);
    const endpoint = openEndpoint(this.keyring.unwrap(wrappedKey, stripped.accountId), stripped, sealed);
    const { egressAddresses } = this.runtime.settings;
    const admitted = admittedAddresses(egressAddresses, endpoint.ipAllowlist);
    return {
      endpoint,
      url: new URL(endpoint.url),
      sources: admitted.length === egressAddresses.length ? undefined : admitted,
      identity: (entry.identity ??= this.identities.of(endpoint)),
    };
  }

  /** Its record may come before or after those of the endpoints that use it. */
  private applyFormat(format: DeclaredFormat): void {
    if (format.version <= (this.formats.get(format.name)?.version ?? 0)) return;
    const formatDefinition = format.definition || undefined;
    if (formatDefinition) formatFrom(formatDefinition);
    this.formats.set(format.name, format);
    const changed: string[] = [];
    for (const [id, entry] of this.entries) {
      if (entry.endpoint.format !== format.name) continue;
      // The directory's copy may have older interests that the record lacks.
      const endpoint = { ...(this.directory.get(id) ?? entry.endpoint), formatDefinition };
      this.directory.put(endpoint);
      this.entries.set(id, { ...entry, endpoint, target: undefined });
      changed.push(id);
    }
    queueMicrotask(() => changed.forEach((id) => this.onChange?.(id)));
  }

  private apply({ value, offset }: KafkaRecord): void {
    if (value === null) return;
    try {
      const { endpoint: decoded, sealed, wrappedKey, format } = decodeRecord(EndpointRecord, value);
      if (format) return this.applyFormat(format);
      const endpoint = present(decoded);
      if (endpoint.format) endpoint.formatDefinition = this.formats.get(endpoint.format)?.definition || undefined;
      // Matching must not be the first to find out that it cannot read an endpoint.
      dialectNamed(endpoint.dialect);
      for (const { filter } of endpoint.interests) if (filter !== undefined) compileFilter(filter);
      if (!this.directory.put(endpoint)) return;
      const known = this.entries.get(endpoint.id);
      const identity = known?.sealed[CREDENTIALS_PART] === sealed[CREDENTIALS_PART] ? known?.identity : undefined;
      this.entries.set(endpoint.id, { endpoint, sealed, wrappedKey, identity });
      queueMicrotask(() => this.onChange?.(endpoint.id));
    } catch (error) {
      this.runtime.log.error(
        { offset, cause: messageOf(error) },
        'A record of the endpoints topic cannot be decoded. Run "billhook rebuild"',
      );
    }
  }
}
