import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { freePorts } from '@billhook/embedded-servers';
import { answering, ApiClient, Billhook, Receiver, scratchFolder, until } from '@billhook/testing';
import { parse } from 'yaml';
import { withKafka } from './direct-kafka';

const read = (file: string) => readFileSync(file, 'utf8');
const alerts: { alert: string; expr: string; annotations: { runbook: string } }[] = parse(
  read('deploy/monitoring/alerts.yaml'),
).groups[0].rules;
const panels: { targets: { expr: string }[] }[] = JSON.parse(read('deploy/monitoring/grafana-dashboard.json')).panels;

let billhook: Billhook;
let probes: ApiClient;
let ids: string[];

const scrape = async () => (await probes.get('/metrics')).text;
/** The sum of the series that have this name and these labels. */
function valueOf(text: string, name: string, ...labels: string[]) {
  const lines = text
    .split('\n')
    .filter((line) => /^\w+/.exec(line)?.[0] === name && labels.every((label) => line.includes(label)));
  return lines.length === 0 ? undefined : lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

beforeAll(async () => {
  const [port] = await freePorts(1);
  probes = new ApiClient(() => `http://127.0.0.1:${port}`);
  const reporter = path.join(scratchFolder(), 'report-modules.js');
  writeFileSync(
    reporter,
    `process.on('exit', () => console.log([...new Set(Object.keys(require.cache).join().match(/@opentelemetry.[\\w-]+/g))].join()))`,
  );
  billhook = await Billhook.start({
    BILLHOOK_HEALTH_PORT: String(port),
    NODE_OPTIONS: `--require ${JSON.stringify(reporter)}`,
  });

  const account = await billhook.account();
  const flaky = await account.endpoint(await Receiver.listen(answering(500, 200)), { retry_schedule: [1] });
  const paused = await account.endpoint(await Receiver.listen());
  await account.update(paused, { status: 'paused' });
  const event = await account.publish('invoice.paid', '{}', { idempotency_key: 'once' });
  await account.publish('invoice.paid', '{}', { idempotency_key: 'once' });
  await account.attempts(flaky, 2);
  await account.publish();
  await account.attempts(flaky, 3);
  await billhook.admin.post('/admin/v1/events', { account_id: account.id, type: 'no.such_type', data: {} });
  await withKafka(billhook.variables, (kafka) =>
    kafka.send([{ topic: kafka.topics.replays.name, key: 'a', value: Buffer.from('junk') }]),
  );
  await billhook.settled();
  ids = [account.id, flaky.id, paused.id, event.id];
});
afterAll(() => billhook?.stop());

it('counts what has happened, under labels that name no account, endpoint or event', async () => {
  const text = await scrape();

  expect(valueOf(text, 'billhook_events_accepted_total')).toBe(2);
  expect(valueOf(text, 'billhook_publishes_refused_total', 'kind="invalid"')).toBe(1);
  expect(valueOf(text, 'billhook_http_requests_total', 'route="POST /admin/v1/events"', 'status="202"')).toBe(3);
  expect(valueOf(text, 'billhook_attempts_total', 'outcome="failed"', 'error="status"')).toBe(1);
  expect(valueOf(text, 'billhook_attempts_total', 'outcome="delivered"')).toBe(2);
  expect(valueOf(text, 'billhook_delivery_latency_seconds_count', 'attempt="first"')).toBe(1);
  expect(valueOf(text, 'billhook_delivery_latency_seconds_sum', 'attempt="retry"')).toBeGreaterThanOrEqual(1);
  expect(valueOf(text, 'billhook_retry_lateness_seconds_count')).toBe(1);
  expect(valueOf(text, 'billhook_backlog_size')).toBe(2);
  expect(valueOf(text, 'billhook_backlog_age_seconds')).toBeGreaterThan(0);
  expect(valueOf(text, 'billhook_dead_letters')).toBe(1);
  expect(valueOf(text, 'billhook_consumer_lag', 'events.invoice')).toBe(0);
  expect(valueOf(text, 'billhook_breakers_open')).toBe(0);
  for (const id of ids) expect(text).not.toContain(id);
  expect((await billhook.http.get('/metrics')).status).toBe(404);
});

it('has every metric and label that the alerts and the dashboard name', async () => {
  // The first round of retention runs in the background.
  await until(async () => (await scrape()).includes('billhook_rows_expired_total'));
  const series = (await scrape()).split('\n').filter((line) => line.startsWith('billhook_'));
  const expressions = [...alerts, ...panels.flatMap(({ targets }) => targets)].map(({ expr }) => expr);

  for (const expression of expressions) {
    const names = expression.match(/billhook_\w+/g) ?? [];
    const matched = [...expression.matchAll(/(\w+)(?:=|!=|=~)"/g)].map(([, label]) => label);
    const grouped = [...expression.matchAll(/by \((.*?)\)/g)].flatMap(([, labels = '']) => labels.split(', '));
    expect(names).not.toEqual([]);
    for (const name of names) {
      const line = series.find((each) => /^\w+/.exec(each)?.[0] === name) ?? `no series for ${expression}`;
      expect(line.startsWith(name) ? name : line).toBe(name);
      for (const label of [...matched, ...grouped]) expect(line).toMatch(new RegExp(`[{,]${label}="`));
    }
  }
});

it('has a runbook entry for every alert, and documents every metric', async () => {
  const [runbook, manual] = [read('docs/runbook.md'), read('docs/monitoring.md')];

  for (const { alert, annotations } of alerts) {
    expect(annotations.runbook).toBe(`docs/runbook.md#${alert.toLowerCase()}`);
    expect(runbook).toContain(`## ${alert}\n`);
  }
  for (const [, name] of (await scrape()).matchAll(/^# TYPE (\w+)/gm)) expect(manual).toContain(`\`${name}\``);
});

it('shows a breaker while it is open', async () => {
  const account = await billhook.account();
  const receiver = await Receiver.listen(answering(503));
  await account.endpoint(receiver, { retry_schedule: [1, 1, 1, 1, 1] });
  await account.publishMany(40);

  await until(async () => valueOf(await scrape(), 'billhook_breakers_open') === 1);
  receiver.behaviour = () => 200;
  await until(async () => valueOf(await scrape(), 'billhook_breakers_open') === 0);
});

it('shows an outbox that cannot be emptied, and a source that cannot be read, and stays alive', async () => {
  // Stands for another relay that holds the lock.
  const holding = billhook
    .sql(`SELECT pg_advisory_lock(hashtext('event_catalog.outbox')), pg_sleep(100)`)
    .catch(() => undefined);
  const holder = `FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'`;
  await until(async () => (await billhook.sql(`SELECT ${holder}`)).length === 1);
  // As another instance would leave it behind. This one's own entries go out without the lock.
  await billhook.sql(`INSERT INTO event_catalog.outbox (entry) VALUES ('{"ranges":[]}')`);
  await until(async () => (valueOf(await scrape(), 'billhook_outbox_age_seconds', 'event_catalog') ?? 0) > 0.2);
  await billhook.sql(`SELECT pg_terminate_backend(pid) ${holder}`);
  await holding;
  await until(async () => valueOf(await scrape(), 'billhook_outbox_age_seconds', 'event_catalog') === 0);

  await billhook.sql('ALTER TABLE dispatcher.backlog RENAME TO hidden');
  const text = await scrape();
  const probe = await probes.get('/healthz');
  await billhook.sql('ALTER TABLE dispatcher.hidden RENAME TO backlog');
  expect(valueOf(text, 'billhook_source_up', 'source="pipeline"')).toBe(0);
  expect(probe.body).toMatchObject({ status: 'ok', checks: { 'relay of event_catalog.outbox': 'ok' } });
});

it('loads no exporter for OTLP unless asked to, and nothing of the SDK without a health port', async () => {
  const scraped = billhook.process;
  await billhook.restart('SIGTERM', { BILLHOOK_HEALTH_PORT: undefined });
  await billhook.process.stop();

  expect(scraped.stdout).toContain('@opentelemetry/sdk-metrics');
  expect(scraped.stdout).not.toMatch(/sdk-node|otlp/);
  expect(billhook.process.stdout).not.toMatch(/@opentelemetry\/(?!api\b)/);
});
