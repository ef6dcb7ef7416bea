import { setTimeout as sleep } from 'node:timers/promises';
import { OPERATOR_ACCOUNT } from '@billhook/domain';
import { type Command, Option } from 'commander';
import { type Api, type Item, route } from '../client/api';
import {
  accountCommand,
  type AccountOptions,
  clientCommand,
  type ClientOptions,
  list,
  time,
  TIME_HELP,
} from '../client/command';
import { accountApi, connect } from '../client/connect';
import { EXIT, Failure } from '../client/failure';
import { printItem, printResult, printTable, say, withProgress } from '../client/output';

interface Recovery {
  readonly id: string;
  readonly webhook_endpoint_id: string;
  readonly status: 'running' | 'completed' | 'cancelled';
  readonly total: number;
  readonly scanned: number;
  readonly queued: number;
}

type RecoveryRef = Pick<Recovery, 'id' | 'webhook_endpoint_id'>;

interface Range {
  readonly since?: string;
  readonly until?: string;
}

const POLL_MS = 250;

async function awaitEnd(
  api: Api,
  ref: RecoveryRef,
  report?: (done: number, total: number) => void,
): Promise<Item<Recovery>> {
  for (;;) {
    const recovery = await api.call<Recovery>(
      'GET',
      route`/v1/webhook_endpoints/${ref.webhook_endpoint_id}/recoveries/${ref.id}`,
    );
    report?.(recovery.value.scanned, recovery.value.total);
    if (recovery.value.status !== 'running') return recovery;
    await sleep(POLL_MS);
  }
}

async function recover(
  endpoint: string,
  options: AccountOptions & Range & { selection: string; types?: string[]; wait: boolean },
): Promise<void> {
  const api = await accountApi(options);
  const { selection, since, until, types } = options;
  const started = await api.call<Recovery>('POST', route`/v1/webhook_endpoints/${endpoint}/recoveries`, {
    selection,
    since,
    until,
    types,
  });
  if (!options.wait) return printItem(options, started);
  const { value } = await withProgress('Recovering', (report) => awaitEnd(api, started.value, report));
  printResult(
    options,
    value,
    `Looked at ${value.scanned} events, and queued ${value.queued} to be sent now, waiting retries included.`,
  );
  if (value.status === 'cancelled') throw new Failure('The recovery was cancelled before its end.');
}

/** An account or an endpoint that is deleted meanwhile is owed nothing. */
function unlessGone(error: unknown): undefined {
  if (error instanceof Failure && error.exitCode === EXIT.notFound) return undefined;
  throw error;
}

async function restore(options: ClientOptions & Range): Promise<void> {
  const admin = connect(options);
  const listed = await admin.list<{ id: string }>('/admin/v1/accounts');
  const accounts = new Set([...listed.map(({ value }) => value.id), OPERATOR_ACCOUNT]);
  const started: (RecoveryRef & { account: string; livemode: boolean })[] = [];
  for (const account of accounts) {
    const answer = await admin
      .call<(RecoveryRef & { livemode: boolean })[]>('POST', route`/admin/v1/accounts/${account}/restore`, {
        since: options.since,
        until: options.until,
      })
      .catch(unlessGone);
    started.push(...(answer?.value ?? []).map((recovery) => ({ ...recovery, account })));
  }
  const recoveries: (Recovery & { account_id: string })[] = [];
  await withProgress('Restoring endpoints', async (report) => {
    for (const [index, { account, livemode, ...ref }] of started.entries()) {
      report(index, started.length);
      const ended = await awaitEnd(admin.actingFor(account, livemode), ref).catch(unlessGone);
      if (ended) recoveries.push({ ...ended.value, account_id: account });
    }
  });
  const queued = recoveries.reduce((sum, recovery) => sum + recovery.queued, 0);
  const owed = recoveries.filter((recovery) => recovery.queued > 0);
  if (!options.json && owed.length > 0)
    printTable(owed, { ACCOUNT: 'account_id', ENDPOINT: 'webhook_endpoint_id', QUEUED: 'queued' });
  printResult(
    options,
    { accounts: accounts.size, queued, recoveries },
    `Queued ${queued} deliveries. Checked ${recoveries.length} endpoints of ${accounts.size} accounts.`,
  );
  for (const { status, webhook_endpoint_id: endpoint } of recoveries) {
    if (status !== 'cancelled') continue;
    say(`The recovery of ${endpoint} was cancelled before its end.`);
    process.exitCode = EXIT.failed;
  }
}

export function addRecoveryCommands(program: Command): void {
  accountCommand(
    program,
    'recover <endpoint>',
    'send again what an endpoint has not received, and make its waiting retries due now',
    'recover 019f3a10-… --since 2h',
    "recover 019f3a10-… --selection failed --types 'invoice.*'",
    'recover 019f3a10-… --selection all --since 2026-07-01',
  )
    .option('--since <time>', TIME_HELP, time)
    .option('--until <time>', 'before this time', time)
    .option('--types <types>', 'only these event types', list)
    .addOption(
      new Option('--selection <which>', 'failed or waiting for a retry; never sent; both; or delivered events too')
        .choices(['failed', 'missed', 'undelivered', 'all'])
        .default('undelivered'),
    )
    .option('--no-wait', 'start it and leave')
    .action(recover);

  clientCommand(
    program,
    'restore',
    'after Kafka has lost its data: queue again all that any endpoint is still owed',
    'restore --since 4d',
  )
    .option('--since <time>', TIME_HELP, time)
    .option('--until <time>', 'before this time', time)
    .action(restore);
}
