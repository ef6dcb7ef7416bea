import { setTimeout as sleep } from 'node:timers/promises';
import { within } from '@billhook/batching';
import { type DeclaredFormat, encodeRecord, Endpoint, EndpointRecord } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import { VIEW_LEASE_MS } from '@billhook/delivery-core';
import { type EndpointState, Refusal } from '@billhook/domain';
import { Kafka } from '@billhook/kafka';
import { Outbox } from '@billhook/outbox';
import { sealedParts } from '@billhook/secrets';
import { Runtime } from '@billhook/service-host';
import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';

/** A Kafka record, with its value in base64; null for a tombstone. */
interface Entry {
  readonly key: string;
  readonly value: string | null;
}

const REACH_WITHIN_MS = 2000;
const FLUSH_WITHIN_MS = 3500;

/**
 * Keeps the compacted `endpoints` topic in step with the streams. A record's key is `<id>/<version>`, and each
 * version deletes the one before. With the id alone, an old write that a frozen broker or relay lets through late
 * would win the compaction; this way it only lingers, and readers take the highest version.
 */
@Injectable()
export class EndpointsTopic implements OnApplicationBootstrap, OnApplicationShutdown {
  readonly outbox: Outbox<Entry>;

  constructor(
    database: Database,
    runtime: Runtime,
    private readonly kafka: Kafka,
  ) {
    const topic = kafka.topics.endpoints.name;
    this.outbox = new Outbox(database, runtime, {
      table: 'subscription.outbox',
      batchSize: 500,
      forward: (entries) =>
        kafka.send(
          entries.map(({ key, value }) => ({
            topic,
            key,
            value: value === null ? null : Buffer.from(value, 'base64'),
          })),
        ),
    });
  }

  onApplicationBootstrap(): void {
    this.outbox.start();
  }

  onApplicationShutdown(): Promise<void> {
    return this.outbox.stop();
  }

  add(sql: Sql, state: EndpointState, wrappedKey: string, replacedVersion: number | undefined): Promise<void> {
    const { endpoint } = state;
    const record =
      endpoint.status === 'deleted' ? remainsOf(endpoint, false) : { endpoint, sealed: sealedParts(state), wrappedKey };
    return this.outbox.add(sql, entriesFor(record, endpoint.id, endpoint.version, replacedVersion));
  }

  addFormat(sql: Sql, format: DeclaredFormat, replacedVersion: number | undefined): Promise<void> {
    const record = EndpointRecord.fromPartial({ format });
    return this.outbox.add(sql, entriesFor(record, `format/${format.name}`, format.version, replacedVersion));
  }

  addNew(sql: Sql, endpoints: readonly { state: EndpointState; wrappedKey: string }[]): Promise<void> {
    const entries = endpoints.flatMap(({ state, wrappedKey }) => {
      const { endpoint } = state;
      return entriesFor({ endpoint, sealed: sealedParts(state), wrappedKey }, endpoint.id, endpoint.version, undefined);
    });
    return this.outbox.add(sql, entries);
  }

  addErased(sql: Sql, endpoints: readonly Endpoint[]): Promise<void> {
    const entries = endpoints.flatMap((endpoint) => {
      const version = endpoint.version + 1;
      return entriesFor(remainsOf({ ...endpoint, version }, true), endpoint.id, version, endpoint.version);
    });
    return this.outbox.add(sql, entries);
  }

  /** Asked before a change, so that while Kafka is down the caller is refused and nothing is stored. */
  async checkReachable(what = 'Endpoints'): Promise<void> {
    const ask = (): Promise<number> => this.kafka.endOffset(this.kafka.topics.endpoints);
    // The first try may only find out that an old connection is dead.
    const reached = ask()
      .catch(ask)
      .then(
        () => true,
        () => false,
      );
    if (!(await within(REACH_WITHIN_MS, reached)) || !(await reached)) {
      throw Refusal.unavailable(`${what} cannot be changed at the moment. Nothing was changed; try again shortly.`);
    }
  }

  /** Resolves once every committed change counts. `mayBeInUse`: dispatchers could hold an older version. */
  async takeEffect(mayBeInUse: boolean): Promise<void> {
    await flushed(this.outbox);
    if (mayBeInUse) await sleep(VIEW_LEASE_MS);
  }
}

/** Waits for an outbox that a committed change has to pass before it counts. */
export async function flushed(outbox: Pick<Outbox<object>, 'flush'>, withinMs = FLUSH_WITHIN_MS): Promise<void> {
  if (!(await outbox.flush(withinMs))) {
    throw Refusal.unavailable('The change is saved, but not in effect yet. It will be shortly.');
  }
}

/** Enough to cancel what is still on its way to a deleted endpoint, and to say why. */
function remainsOf(endpoint: Endpoint, erased: boolean): EndpointRecord {
  const { id, accountId, livemode, dialect, version, epoch, createdAt, interests, interestsTruncated } = endpoint;
  const remains = { id, accountId, livemode, dialect, version, epoch, createdAt, erased };
  const wanted = erased ? {} : { interests, interestsTruncated };
  return EndpointRecord.fromPartial({ endpoint: { ...remains, ...wanted, status: 'deleted' } });
}

function entriesFor(record: EndpointRecord, id: string, version: number, replacedVersion: number | undefined): Entry[] {
  const entry = { key: `${id}/${version}`, value: encodeRecord(EndpointRecord, record).toString('base64') };
  return replacedVersion === undefined || replacedVersion === version
    ? [entry]
    : [entry, { key: `${id}/${replacedVersion}`, value: null }];
}
