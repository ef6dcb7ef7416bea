import { examinePostgres, type Finding } from '@billhook/database';
import { examineKafka } from '@billhook/kafka';
import { type Settings, unknownSettings } from '@billhook/settings';
import { EXIT, misuse } from '../client/failure';
import { printable } from '../client/output';
import { configuredSettings } from './configured-settings';
import { loadCatalog, loadSubscription, SERVICE_NAMES, loadService } from './services';

export interface DoctorOptions {
  readonly json?: boolean;
  readonly mailTo: string;
}

export async function doctor({ json, mailTo }: DoctorOptions): Promise<void> {
  const settings = configuredSettings();
  if (!settings.databaseUrl && !settings.kafkaBrokers?.length && !settings.smtpUrl && !settings.outboxDatabaseUrl)
    throw misuse('There is nothing to check. Set DATABASE_URL, KAFKA_BROKERS or SMTP_URL, or run "billhook start".');
  const misspelt = unknownSettings(process.env).map((name) => ({
    subject: name,
    ok: false,
    message: 'Is not a setting, and is ignored. Correct its name, or unset it.',
  }));
  const servers = await Promise.all([postgres(settings), kafka(settings), mail(settings, mailTo), outbox(settings)]);
  const findings = [...misspelt, ...servers.flat()];
  const problems = findings.filter(({ ok }) => !ok);
  process.exitCode = problems.length > 0 ? EXIT.failed : 0;
  if (json) return console.log(JSON.stringify(findings));
  // The problems come last, where a terminal shows them.
  for (const { subject, ok, message } of [...findings.filter(({ ok }) => ok), ...problems])
    console.log(printable(`${ok ? 'ok     ' : 'PROBLEM'}  ${subject}: ${message}`));
  console.log(`\n${problems.length || 'No'} problem${problems.length === 1 ? '' : 's'}.`);
}

function unset(subject: string, setting: string): Finding[] {
  return [{ subject, ok: true, message: `Not checked, because ${setting} is not set.` }];
}

function under(server: string, findings: readonly Finding[]): Finding[] {
  return findings.map((finding) => ({ ...finding, subject: `${server} ${finding.subject}` }));
}

async function postgres({ databaseUrl }: Settings): Promise<Finding[]> {
  if (!databaseUrl) return unset('PostgreSQL', 'DATABASE_URL');
  const services = await Promise.all(SERVICE_NAMES.map(loadService));
  const schemas = services.flatMap(({ schema }) => schema?.name ?? []);
  return under('PostgreSQL', await examinePostgres(databaseUrl, schemas));
}

async function kafka(settings: Settings): Promise<Finding[]> {
  if (!settings.kafkaBrokers?.length) return unset('Kafka', 'KAFKA_BROKERS');
  const { catalogFamilies } = await loadCatalog();
  // A database that cannot be read is a finding of its own.
  return examineKafka(settings, await catalogFamilies(settings.databaseUrl).catch(() => catalogFamilies(undefined)));
}

async function outbox({ outboxDatabaseUrl, outboxTable }: Settings): Promise<Finding[]> {
  if (!outboxDatabaseUrl) return [];
  return under('Outbox', await (await loadCatalog()).examineVendorOutbox(outboxDatabaseUrl, outboxTable));
}

async function mail(settings: Settings, recipient: string): Promise<Finding[]> {
  if (!settings.smtpUrl) return unset('Mail', 'SMTP_URL');
  return under('Mail', await (await loadSubscription()).examineMail(settings, recipient));
}
