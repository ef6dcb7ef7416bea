import { connectToAccount } from '../client/connect';
import { printResult } from '../client/output';
import type { PublishOptions } from './publish';

export async function trigger(type: string, options: PublishOptions): Promise<void> {
  const { api, account } = await connectToAccount(options);
  const body = {
    type,
    aggregate_id: options.aggregateId,
    references: options.reference,
    company_id: options.companyId,
    correlation_id: options.correlationId,
  };
  const { value } = await api
    .withIdempotencyKey(options.idempotencyKey)
    .call<{ id: string; type: string; sequence: number }>('POST', '/v1/test_events', body);
  const whose = account === undefined ? '' : ` for ${account}`;
  printResult(
    options,
    value,
    `Published ${value.type}${whose} as ${value.id}, sequence ${value.sequence}, marked as a test.`,
  );
}
