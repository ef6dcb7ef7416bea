import { Database, deleteInBatches } from '@billhook/database';
import { LONGEST_IN_KAFKA_MS } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import type { ErasureRow } from '../storage/entities';

const TABLES = ['attempts', 'health', 'statistics', 'recoveries', 'stops', 'unsettled'];
const ENDPOINTS_PER_STEP = 500;

/**
 * Forgets the endpoints of deleted accounts. Their attempts come on another topic and may arrive afterwards, so an
 * endpoint is swept again for as long as that can happen. Recording an attempt then needs no check of its own.
 */
@Injectable()
export class Erasures {
  constructor(
    private readonly database: Database,
    private readonly peers: Peers,
  ) {}

  async erase(endpointId: string): Promise<void> {
    await this.database.query('INSERT INTO delivery_log.erasures VALUES ($1, $2) ON CONFLICT DO NOTHING', [
      endpointId,
      Date.now(),
    ]);
    await this.deleteRowsOf([endpointId]);
  }

  async sweep(): Promise<void> {
    const rows = await this.database.query<ErasureRow>('SELECT * FROM delivery_log.erasures');
    while (rows.length > 0) {
      const ids = rows.splice(0, ENDPOINTS_PER_STEP).map(({ endpoint_id }) => endpoint_id);
      await this.deleteRowsOf(ids);
      await this.peers.catalog.redactNotices({ ids });
      await this.database.query('DELETE FROM delivery_log.erasures WHERE endpoint_id = ANY($1) AND at < $2', [
        ids,
        Date.now() - LONGEST_IN_KAFKA_MS,
      ]);
    }
  }

  private async deleteRowsOf(endpointIds: readonly string[]): Promise<void> {
    for (const table of TABLES)
      await deleteInBatches(this.database, `delivery_log.${table}`, 'endpoint_id = ANY($1)', [endpointIds]);
  }
}
