import { setTimeout as sleep } from 'node:timers/promises';
import { decodeRecord, type Endpoint, EndpointRecord, type Event, type Interest, present } from '@billhook/contracts';
import { type Dialect, dialectNamed, matchingInterest } from '@billhook/dialects';
import { compileFilter, VIEW_LEASE_MS } from '@billhook/domain';
import { admittedAddresses } from '@billhook/egress';
import { Kafka, type KafkaRecord, TopicFollower } from '@billhook/kafka';
import { Keyring, openEndpoint } from '@billhook/secrets';
import { Runtime } from '@billhook/service-host';
import { required } from '@billhook/settings';
import { messageOf, throttledWarning } from '@billhook/telemetry';
import { Injectable } from '@nestjs/common';
import { EndpointIndex } from './endpoint-index';

/** An endpoint with all that sending to it takes. */
export interface Target {
  /** With its secrets. */
  readonly endpoint: Endpoint;
  readonly dialect: Dialect;
  readonly url: URL;
  readonly timeoutMs: number;
  /** The operator's addresses that it may be called from; undefined if any will do. */
  readonly sources: readonly string[] | undefined;
}

export interface Match {
  readonly endpoint: Endpoint;
  readonly interest: Interest;
}

interface Entry {
  readonly endpoint: Endpoint;
  readonly sealed: readonly string[];
  readonly wrappedKey: string;
  /** Made on first use: most endpoints belong to the partitions of other dispatchers. */
  target?: Target;
}

/** Step 3: every endpoint, in memory, kept up to date from the `endpoints` topic. */
@Injectable()
export class EndpointView {
  /** Goes up with every change. */
  revision = 0;
  private readonly entries = new Map<string, Entry>();
  private readonly index = new EndpointIndex();
  private readonly tail: TopicFollower;
  private readonly keyring: Keyring;
  private readonly warnUnreadable: (error: unknown) => void;
  private renewing = false;

  constructor(
    kafka: Kafka,
    private readonly runtime: Runtime,
  ) {
    this.keyring = new Keyring(required(runtime.settings, 'encryptionKeys'));
    this.tail = new TopicFollower(kafka, kafka.topics.endpoints, (record) => this.apply(record));
    this.warnUnreadable = throttledWarning(runtime.log, 'Deliveries wait, because an endpoint cannot be decrypted');
  }

  /** Reads the whole topic. Refuses to start if it holds secrets that this process has no key for. */
  async start(): Promise<void> {
    this.tail.start();
    await this.tail.catchUp();
    for (const { wrappedKey } of this.entries.values())
      if (wrappedKey) this.keyring.require(wrappedKey.replace(/\..*/, ''));
  }

  stop(): void {
    this.tail.stop();
  }

  /** Resolves once the view holds every change that was answered before the call. */
  catchUp(): Promise<void> {
    return this.tail.catchUp();
  }

  /** Like `catchUp`, for a caller with time: under load the lease's next renewal does the work. */
  async catchUpSoon(): Promise<void> {
    const askedAt = performance.now();
    await sleep(VIEW_LEASE_MS / 2);
    if (this.tail.confirmedAt < askedAt) await this.catchUp();
  }

  /** Whether a request may start on what the view says now. Asking renews the lease in good time. */
  isLeased(): boolean {
    const age = performance.now() - this.tail.confirmedAt;
    if (age > VIEW_LEASE_MS / 2 && !this.renewing) {
      this.renewing = true;
      // A failure shows in the consumer's health, and the next question tries again.
      void this.catchUp()
        .catch(() => undefined)
        .then(() => (this.renewing = false));
    }
    return age < VIEW_LEASE_MS;
  }

  /** A deleted endpoint stays known. An unknown one is waited for, never taken as deleted. */
  get(id: string): Endpoint | undefined {
    return this.entries.get(id)?.endpoint;
  }

  matches(event: Event): Match[] {
    const matches = [];
    for (const id of this.index.candidatesFor(event)) {
      const endpoint = this.get(id);
      const interest = endpoint && matchingInterest(endpoint, event);
      if (endpoint && interest) matches.push({ endpoint, interest });
    }
    return matches;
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

  private open({ endpoint: stripped, sealed, wrappedKey }: Entry): Target {
    const endpoint = openEndpoint(this.keyring.unwrap(wrappedKey, stripped.accountId), stripped, sealed);
    const dialect = dialectNamed(endpoint.dialect);
    const { egressAddresses } = this.runtime.settings;
    const admitted = admittedAddresses(egressAddresses, endpoint.ipAllowlist);
    return {
      endpoint,
      dialect,
      url: new URL(endpoint.url),
      timeoutMs: 1000 * (endpoint.timeoutSeconds ?? dialect.timeoutSeconds),
      sources: admitted.length === egressAddresses.length ? undefined : admitted,
    };
  }

  private apply({ value, offset }: KafkaRecord): void {
    if (value === null) return;
    try {
      const { endpoint: decoded, sealed, wrappedKey } = decodeRecord(EndpointRecord, value);
      const endpoint = present(decoded);
      // Matching must not be the first to find out that it cannot read an endpoint.
      dialectNamed(endpoint.dialect);
      for (const { filter } of endpoint.interests) if (filter !== undefined) compileFilter(filter);
      const known = this.get(endpoint.id);
      if (known && known.version > endpoint.version) return;
      if (known) this.index.remove(known);
      this.index.add(endpoint);
      this.revision++;
      this.entries.set(endpoint.id, { endpoint, sealed, wrappedKey });
    } catch (error) {
      this.runtime.log.error(
        { offset, cause: messageOf(error) },
        'A record of the endpoints topic cannot be decoded. Run "billhook rebuild"',
      );
    }
  }
}
