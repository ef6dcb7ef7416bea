import { Database } from '@billhook/database';
import { OPERATIONAL_EVENTS, OPERATOR_ACCOUNT } from '@billhook/domain';
import { Injectable } from '@nestjs/common';

const REDACTED = `'{"webhook_endpoint":{"id":"' || aggregate_id || '","erased":true}}'`;

/** Empties the operator's events about an erased account's endpoints. Deleting them would leave gaps in that feed. */
@Injectable()
export class NoticeRedactor {
  constructor(private readonly database: Database) {}

  async redact(endpointIds: readonly string[]): Promise<void> {
    await this.database.queryLong(
      `UPDATE event_catalog.events SET data = ${REDACTED}
       WHERE feed_id = (SELECT id FROM event_catalog.feeds WHERE account_id = $1 AND livemode AND open)
         AND aggregate_id = ANY($2) AND type = ANY($3) AND data <> ${REDACTED}`,
      [OPERATOR_ACCOUNT, endpointIds, Object.keys(OPERATIONAL_EVENTS)],
    );
  }
}
