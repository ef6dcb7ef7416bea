import { Database, plainArray, textArray } from '@billhook/database';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { PublishedEndpoints } from './published-endpoints';

/**
 * The topic trails the streams, unless the database was restored from a backup and Kafka was not. Dispatchers take
 * the highest version of an endpoint, so they would then ignore changes to it, and nothing else would show why.
 */
@Injectable()
export class RollbackDetector implements OnApplicationBootstrap {
  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
    private readonly published: PublishedEndpoints,
  ) {}

  onApplicationBootstrap(): void {
    void this.check().catch(throttledWarning(this.runtime.log, 'Cannot compare the endpoints topic with the database'));
  }

  private async check(): Promise<void> {
    await this.published.catchUp();
    if ((await this.countAhead()) === 0) return;
    // An account that has just been erased looks the same, until that is on the topic too.
    await this.published.readAllQueued();
    const endpoints = await this.countAhead();
    if (endpoints === 0) return;
    this.runtime.log.error(
      { endpoints },
      'Kafka is ahead of the database, so changes to some endpoints will not take effect. If the database is from a backup, stop every service, set a new BILLHOOK_TOPIC_PREFIX, start again and run "billhook restore"',
    );
  }

  private async countAhead(): Promise<number> {
    const published = [...this.published.endpoints];
    // An erased endpoint should have no stream at all. Any other should have the event of its version.
    const [row] = await this.database.query<{ count: number }>(
      `SELECT count(*) FROM unnest($1::text[], $2::int[], $3::boolean[]) published(id, version, erased)
       WHERE erased = EXISTS (
         SELECT FROM subscription.stream_events
         WHERE category = 'endpoint' AND stream_id = published.id AND version = CASE WHEN erased THEN 1 ELSE published.version END
       )`,
      [
        textArray(published.map(([id]) => id)),
        plainArray(published.map(([, { version }]) => version)),
        plainArray(published.map(([, { erased }]) => erased)),
      ],
    );
    return row?.count ?? 0;
  }
}
