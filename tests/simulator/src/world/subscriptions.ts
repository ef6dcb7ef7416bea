// The `subscription` service: the production aggregate, and the steps by which a change takes effect, each of which
// takes time. The feed's head is read, the change commits, it reaches the topic, and the feed's revision is raised.
import { Endpoint, type Interest } from '@billhook/contracts';
import { VIEW_LEASE_MS } from '@billhook/delivery-core';
import {
  type EndpointCommand,
  endpointDecider,
  type EndpointEvent,
  type EndpointSettings,
  type EndpointState,
  interestHistory,
} from '@billhook/domain';
import type { Settings } from '../history';
import type { EndpointRecord, Version } from '../model/record';
import type { Servers } from './servers';

const KEYS = { sealed: '', publicKey: '' };

export interface Subscriber {
  readonly id: string;
  readonly accountId: string;
  readonly record: EndpointRecord;
  readonly stream: EndpointEvent[];
  /** As committed. */
  state?: EndpointState;
}

type Cut = { readonly head: number; readonly revision: number; readonly actor: string; readonly at: number };

/** With `inFormat`, the ladder and the time-out are a format's, which must make no difference to the model. */
function settingsOf(
  settings: Version['settings'],
  inFormat: boolean,
): EndpointSettings & Pick<Endpoint, 'formatDefinition'> {
  const { url, ordered, timeoutSeconds, disableOnGone, minTotal } = settings;
  const definition = { signature: null, timeout_seconds: timeoutSeconds, retry_schedule: settings.ladder };
  return {
    ...{ url, ordered, disableOnGone, ipAllowlist: [], metadata: {} },
    events: [...settings.events],
    companyId: settings.company ?? undefined,
    filter: minTotal === null ? undefined : JSON.stringify({ field: 'data.total', gte: minTotal }),
    format: inFormat ? 'declared' : undefined,
    formatDefinition: inFormat ? JSON.stringify(definition) : undefined,
    timeoutSeconds: inFormat ? undefined : timeoutSeconds,
    retrySchedule: inFormat ? undefined : { seconds: [...settings.ladder] },
    rateLimit: settings.rateLimit ?? undefined,
    maxConcurrency: settings.maxConcurrency ?? undefined,
  };
}

export function latestOf({ record }: Subscriber): Version['settings'] {
  return (record.versions.at(-1) as Version).settings;
}

export class Subscriptions {
  readonly all = new Map<string, Subscriber>();
  private revisions = 0;
  /** Changes take effect one after another. */
  private freeAt = 0;

  constructor(private readonly servers: Servers) {}

  readonly interestsOf = (id: string): Interest[] => interestHistory(this.all.get(id)?.stream ?? []);

  /** With every interest that it has had. */
  endpointOf({ id, state }: Subscriber): Endpoint | undefined {
    if (!state?.endpoint.interestsTruncated) return state?.endpoint;
    return { ...state.endpoint, interests: this.interestsOf(id), interestsTruncated: false };
  }

  register(subscriber: Subscriber, settings: Settings): void {
    const { id, accountId } = subscriber;
    const identity = { id, accountId, number: 0, accountNumber: 0, livemode: true, dialect: 'factuarea' };
    const registration = {
      identity,
      settings: settingsOf(settings, this.all.size % 2 === 1),
      status: settings.status,
      keys: KEYS,
      sealedHeaders: '',
    };
    this.all.set(id, subscriber);
    this.execute(subscriber, settings, (cut) => ({ type: 'RegisterEndpoint', ...registration, ...cut }));
  }

  change(subscriber: Subscriber, changed: Partial<Settings>): void {
    const settings = { ...latestOf(subscriber), ...changed };
    const changes = Object.fromEntries(
      Object.entries(settingsOf(settings, subscriber.record.versions.length % 3 !== 0)).map(([name, value]) => [
        name,
        value ?? null,
      ]),
    );
    this.execute(subscriber, settings, (cut) => ({ type: 'ChangeEndpoint', changes, status: changed.status, ...cut }));
  }

  rotate(subscriber: Subscriber): void {
    this.execute(subscriber, latestOf(subscriber), (cut) => ({
      type: 'RotateSecret',
      keys: KEYS,
      operationId: `${cut.revision}`,
      ...cut,
    }));
  }

  delete(subscriber: Subscriber, erase = false): void {
    const settings = { ...latestOf(subscriber), status: 'deleted' as const };
    this.execute(subscriber, settings, erase ? undefined : (cut) => ({ type: 'DeleteEndpoint', ...cut }));
  }

  /** Without a command, the endpoint is erased. */
  private execute(
    subscriber: Subscriber,
    settings: Version['settings'],
    commandOf?: (cut: Cut) => EndpointCommand,
  ): void {
    const { clock, random, endpoints, listeners } = this.servers;
    const feed = this.servers.feedOf(subscriber.accountId);
    const head = feed.events.length;
    const isNew = subscriber.record.versions.length === 1;
    const delay = (): number => random.between(1, random.chance(0.2) ? 60 : 6);
    const commitAt = Math.max(this.freeAt, clock.now) + delay();
    const topicAt = commitAt + delay();
    this.freeAt = topicAt + delay();
    subscriber.record.versions.push({
      settings,
      askedAt: clock.now,
      answeredAt: this.freeAt + (isNew ? 0 : VIEW_LEASE_MS),
    });

    clock.at(commitAt, () => {
      const revision = ++this.revisions;
      const endpoint = commandOf
        ? this.commit(subscriber, commandOf({ head, revision, actor: '', at: clock.now }))
        : this.erase(subscriber);
      clock.at(topicAt, () => {
        endpoints.append(endpoint);
        listeners.activity(0);
      });
      const stamp = endpoint.interests.at(-1)?.revision ?? 0;
      clock.at(topicAt + 1, () => void (feed.revision = Math.max(feed.revision, stamp)));
    });
  }

  private commit(subscriber: Subscriber, command: EndpointCommand): Endpoint {
    for (const event of endpointDecider.decide(command, subscriber.state)) {
      subscriber.stream.push(event);
      subscriber.state = endpointDecider.evolve(subscriber.state, event);
    }
    return (subscriber.state as EndpointState).endpoint;
  }

  private erase(subscriber: Subscriber): Endpoint {
    const { id, accountId, livemode, dialect, epoch, version } = (subscriber.state as EndpointState).endpoint;
    subscriber.state = undefined;
    this.all.delete(id);
    return Endpoint.fromPartial({
      id,
      accountId,
      livemode,
      dialect,
      epoch,
      version: version + 1,
      status: 'deleted',
      erased: true,
    });
  }
}
