import { once } from 'node:events';
import { createServer } from 'node:net';
import path from 'node:path';
import { freePorts, lockDataDir, startKafka, startPostgres } from '@billhook/embedded-servers';
import { joinHostPort, listenError } from '@billhook/service-host';
import { type Environment, loadSettings, required, type Settings } from '@billhook/settings';
import { adminKeyFile, announceInstance, generatedKeys } from '../data-folder';
import { prepareDemo } from '../demo/demo';
import { runDemo } from '../demo/run-demo';
import { ServiceProcess, untilAskedToStop } from './process-setup';
import { loadService, SERVICE_NAMES } from './services';

const READY_WITHIN_MS = 90_000;

type Cleanup = () => unknown;

/** Runs all five services in this process. They still talk over gRPC, Kafka and PostgreSQL, as they do when apart. */
export async function start(withDemo: boolean): Promise<void> {
  const given = loadSettings(process.env);
  const askedToStop = untilAskedToStop();
  const dataDir = path.resolve(given.dataDir);
  const lock = await lockDataDir(dataDir);
  const cleanups: Cleanup[] = [() => lock.release()];
  const cleanUp = async (): Promise<void> => {
    lock.markStopping();
    for (const cleanup of cleanups.toReversed())
      await Promise.resolve(cleanup()).catch((error: unknown) => console.error(error));
  };

  try {
    await checkPortFree(given);
    const demo = withDemo ? await prepareDemo(given) : undefined;
    const environment = {
      ...process.env,
      ...generatedKeys(dataDir, given),
      ...demo?.environment,
      ...(await startServers(dataDir, given, cleanups)),
      ...(await serviceAddresses()),
    };
    const settings = loadSettings(environment);
    const host = await ServiceProcess.open(settings);
    cleanups.push(() => host.telemetry.stop());
    let url = '';
    for (const name of SERVICE_NAMES) {
      const service = await host.run(name);
      cleanups.push(() => service.stop());
      url = `http://${service.address.replace(/^(0\.0\.0\.0|\[::\]):/, '127.0.0.1:')}`;
    }
    cleanups.push(announceInstance(dataDir, url, environment));
    host.serving = true;
    cleanups.push(() => host.stopServing());
    await host.health.readiness.untilPassing(AbortSignal.timeout(READY_WITHIN_MS)).catch((error: Error) => {
      throw new Error(`Not ready in time (${error.message}) Check Kafka and PostgreSQL.`);
    });

    const keyFile = given.adminKeys ? undefined : shortPath(adminKeyFile(dataDir));
    console.log(greeting(url, keyFile, withDemo));
    const [adminKey = ''] = required(settings, 'adminKeys');
    if (demo)
      void runDemo(url, adminKey, demo, settings).catch((error: Error) =>
        console.error(`The demo failed: ${error.message}`),
      );
  } catch (error) {
    await cleanUp();
    throw error;
  }

  await askedToStop;
  console.log('\nStopping: finishing the deliveries in flight…');
  await cleanUp();
  console.log('Stopped.');
  process.exit(0);
}

/** Fails at once if the port is taken, rather than after Kafka and PostgreSQL have started. */
async function checkPortFree({ host, port }: Settings): Promise<void> {
  const probe = createServer().listen(port, host);
  await once(probe, 'listening').catch((error: unknown) => {
    throw listenError(error, joinHostPort(host, port), 'BILLHOOK_PORT');
  });
  await once(probe.close(), 'close');
}

async function startServers(dataDir: string, given: Settings, cleanups: Cleanup[]): Promise<Environment> {
  const options = (folder: string): { dataDir: string; report(line: string): void } => ({
    dataDir: path.join(dataDir, folder),
    report: console.log,
  });
  const kept = <Server extends { stop(): Promise<void> }>(server: Server): Server => {
    cleanups.push(() => server.stop());
    return server;
  };
  const kafka = given.kafkaBrokers?.length ? undefined : startKafka(options('kafka')).then(kept);
  const postgres = given.databaseUrl ? undefined : startPostgres(options('postgres')).then(kept);
  // The services' code loads while the servers start. Both are waited for, so that a failure leaves neither behind.
  await Promise.allSettled([kafka, postgres, ...SERVICE_NAMES.map(loadService)]);
  return {
    ...(kafka && { KAFKA_BROKERS: (await kafka).brokers }),
    ...(postgres && { DATABASE_URL: (await postgres).url }),
  };
}

async function serviceAddresses(): Promise<Environment> {
  const names = ['EVENT_CATALOG', 'SUBSCRIPTION', 'DISPATCHER', 'DELIVERY_LOG'];
  const ports = await freePorts(names.length);
  return Object.fromEntries(names.map((name, index) => [`BILLHOOK_${name}_ADDRESS`, `127.0.0.1:${ports[index]}`]));
}

function shortPath(file: string): string {
  const relative = path.relative(process.cwd(), file);
  return relative.startsWith('..') ? file : relative;
}

function greeting(url: string, keyFile: string | undefined, withDemo: boolean): string {
  const key = keyFile ? `$(cat ${/^[\w./-]+$/.test(keyFile) ? keyFile : `'${keyFile}'`})` : '$BILLHOOK_ADMIN_KEY';
  const next = [
    'Next, make an account in another terminal (or start again with --demo to watch deliveries):',
    `  curl -X PUT ${url}/admin/v1/accounts/acme -H "Authorization: Bearer ${key}" -d '{"name":"Acme"}'`,
  ];
  const lines = [
    `Billhook is ready at ${url}`,
    `The admin key is in ${keyFile ?? 'BILLHOOK_ADMIN_KEY'}. Ctrl-C stops everything.`,
    ...(withDemo ? [] : next),
  ];
  return `\n${lines.join('\n')}\n`;
}
