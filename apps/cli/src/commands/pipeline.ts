import type { Command } from 'commander';
import { clientCommand, type ClientOptions, group } from '../client/command';
import { connect } from '../client/connect';
import { EXIT } from '../client/failure';
import { printList, printResult, printTable } from '../client/output';

interface Pipeline {
  readonly lags: readonly { group: string; topic: string; lag: number }[];
  /** Absent from release 0.1.0. */
  readonly deferred_events?: number;
  readonly backlog_size: number;
  readonly oldest_waiting_at: string | null;
  readonly dead_letters: number;
  /** Null while a service that knows is away. Absent from release 0.1.0. */
  readonly reconciliation?: { unchecked: number; gaps: number; repaired: number; last_repair_at: string | null } | null;
}

function printReconciliation({ reconciliation }: Pipeline): void {
  if (!reconciliation) return console.log('Gaps          unknown; reconciliation does not answer');
  const { gaps, unchecked, repaired, last_repair_at: lastRepair } = reconciliation;
  console.log(`Gaps          ${gaps}${gaps > 0 ? '; deliveries that went missing, and are being queued again' : ''}`);
  console.log(`Repaired      ${repaired}${lastRepair ? `, the last at ${lastRepair}` : ''}`);
  console.log(`Unchecked     ${unchecked}`);
}

async function status(options: ClientOptions): Promise<void> {
  const admin = connect(options);
  const [{ value: pipeline }, { items }] = await Promise.all([
    admin.call<Pipeline>('GET', '/admin/v1/pipeline'),
    admin.page('/admin/v1/failing_endpoints', { limit: 10 }),
  ]);
  const failing = items.map(({ value }) => value);
  if (pipeline.dead_letters > 0 || pipeline.reconciliation?.gaps) process.exitCode = EXIT.failed;
  if (options.json) return console.log(JSON.stringify({ url: admin.url, ...pipeline, failing_endpoints: failing }));

  const behind = pipeline.lags.filter(({ lag }) => lag > 0);
  const lagOf = (retries: boolean): number =>
    behind.filter(({ topic }) => topic.includes('retry.') === retries).reduce((sum, { lag }) => sum + lag, 0);
  console.log(`Billhook      ${admin.url}`);
  console.log(`Consumer lag  ${lagOf(false)}`);
  console.log(`Deferred      ${pipeline.deferred_events ?? 0}`);
  console.log(`Retries ahead ${lagOf(true)}`);
  console.log(
    `Backlog       ${pipeline.backlog_size}${pipeline.oldest_waiting_at ? `, the oldest since ${pipeline.oldest_waiting_at}` : ''}`,
  );
  console.log(
    `Dead letters  ${pipeline.dead_letters}${pipeline.dead_letters > 0 ? '; see "billhook dead-letters list"' : ''}`,
  );
  printReconciliation(pipeline);
  if (behind.length > 0) {
    console.log();
    printTable(behind, { GROUP: 'group', TOPIC: 'topic', LAG: 'lag' });
  }
  if (failing.length > 0) {
    console.log();
    printTable(failing, {
      'FAILING ENDPOINT': 'webhook_endpoint_id',
      ACCOUNT: 'account_id',
      'IN A ROW': 'failure_streak',
      SINCE: 'degraded_since',
    });
  }
}

export function addPipelineCommands(program: Command): void {
  clientCommand(
    program,
    'status',
    'show lag, backlog, gaps and failing endpoints; exits with 1 if there are gaps or dead letters',
    'status',
    'status --json | jq .backlog_size',
  ).action(status);

  clientCommand(
    program,
    'rebuild',
    'make the projections and the endpoints topic anew from the event streams',
    'rebuild',
  ).action(async (options: ClientOptions) => {
    const { value } = await connect(options).call<Record<string, number>>('POST', '/admin/v1/rebuild');
    printResult(
      options,
      value,
      `Rebuilt ${value.accounts} accounts, ${value.credentials} credentials and ${value.endpoints} endpoints.`,
    );
  });

  const letters = group(program, 'dead-letters', 'Kafka records that could not be decoded');
  clientCommand(letters, 'list', 'list the oldest', 'dead-letters list').action(async (options: ClientOptions) => {
    const { items } = await connect(options).page('/admin/v1/dead_letters');
    printList(options, items, 'dead letters', {
      TOPIC: 'topic',
      PARTITION: 'partition',
      OFFSET: 'offset',
      BYTES: 'bytes',
      AT: 'created_at',
      REASON: 'reason',
    });
  });
  clientCommand(
    letters,
    'redrive',
    'send them back to their topics',
    'dead-letters redrive',
    'dead-letters redrive --discard',
  )
    .option('--discard', 'drop them instead')
    .action(async (options: ClientOptions & { discard?: boolean }) => {
      const { value } = await connect(options).call<{ count: number }>('POST', '/admin/v1/dead_letters/redrive', {
        discard: options.discard,
      });
      printResult(options, value, `${options.discard ? 'Discarded' : 'Redrove'} ${value.count} dead letters.`);
    });
}
