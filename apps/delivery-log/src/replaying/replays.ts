import { type Attempt, Delivery, encodeRecord, present, type ReplayRequest } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import { beginsRun, firstAttempt } from '@billhook/delivery-core';
import { eventsOf } from '@billhook/dialects';
import { type QueuedAttempt, pendingAttempt, Refusal } from '@billhook/domain';
import { Kafka } from '@billhook/kafka';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { logQueued } from '../storage/attempt-log';
import { toAttempt } from '../storage/attempt-table';
import { AttemptRow } from '../storage/entities';

/** Hands deliveries to the dispatchers through the `replays` topic. */
@Injectable()
export class Replays {
  constructor(
    private readonly database: Database,
    private readonly kafka: Kafka,
    private readonly peers: Peers,
  ) {}

  async replay({ endpoint: given, attemptId, operationId }: ReplayRequest): Promise<Attempt> {
    const endpoint = present(given);
    const find = (id: string): Promise<AttemptRow | null> =>
      this.database.manager.findOneBy(AttemptRow, { id, endpoint_id: endpoint.id });
    const [original, repeat] = await Promise.all([find(attemptId), find(operationId)]);
    if (!original) throw Refusal.notFound('delivery');
    if (repeat) return toAttempt(repeat);
    const event = (await eventsOf(this.peers.catalog, endpoint, [toAttempt(original)])).get(original.event_id);
    if (!event) throw new Refusal('conflict', 'resource_conflict', 'The event of this delivery is no longer stored.');
    if (event.erased) throw new Refusal('conflict', 'resource_conflict', 'The payload of this event has been erased.');
    if (event.shadow)
      throw new Refusal('conflict', 'resource_conflict', 'This event was published in shadow mode, and is never sent.');
    const delivery = firstAttempt(operationId, endpoint.id, endpoint.epoch, event, 'replay', Date.now());
    return present((await this.queue(this.database, [delivery], endpoint.dialect))[0]);
  }

  /** Kafka comes first: a delivery that is sent but not yet logged mends itself, and the reverse would not. */
  async queue(sql: Sql, deliveries: readonly QueuedAttempt[], dialect: string): Promise<Attempt[]> {
    const topic = this.kafka.topics.replays.name;
    await this.kafka.send(
      deliveries.map((delivery) => ({ topic, key: delivery.event.accountId, value: encodeRecord(Delivery, delivery) })),
    );
    const attempts = deliveries
      .filter((delivery) => delivery.attempt === 1 || beginsRun(delivery))
      .map((delivery) => pendingAttempt(delivery, dialect, Date.now()));
    await logQueued(sql, attempts);
    return attempts;
  }
}
