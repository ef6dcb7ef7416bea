import { freePorts } from '@billhook/embedded-servers';
import { serveHealth } from '@billhook/service-host';
import { loadSettings } from '@billhook/settings';
import { localInstance } from '../data-folder';
import { ServiceProcess, untilAskedToStop } from './process-setup';
import type { ServiceName } from './services';

export async function serve(name: ServiceName): Promise<void> {
  const askedToStop = untilAskedToStop();
  const local = localInstance(loadSettings(process.env).dataDir);
  // The usual ports are taken by the instance that this process joins.
  const ports = local && { BILLHOOK_PORT: '0', BILLHOOK_GRPC_PORT: String(await freePorts(1)) };
  const settings = loadSettings({ ...local?.environment, ...ports, ...process.env });
  const host = new ServiceProcess(settings, true);

  let serving = false;
  host.health.readiness.add(name, () => {
    if (!serving) throw new Error('Starting or stopping.');
  });
  if (settings.healthPort !== undefined) await serveHealth(host.health, settings.host, settings.healthPort);
  const service = await host.run(name);
  serving = true;
  host.log.info({ service: name, address: service.address }, 'Serving');

  await askedToStop;
  serving = false;
  await service.stop();
  host.log.info({ service: name }, 'Stopped');
  process.exit(0);
}
