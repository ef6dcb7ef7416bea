import { freePorts } from '@billhook/embedded-servers';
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
  const host = await ServiceProcess.open(settings, name);
  const service = await host.run(name);
  host.serving = true;
  host.log.info({ service: name, address: service.address }, 'Serving');

  await askedToStop;
  await host.stopServing();
  await service.stop();
  await host.telemetry.stop();
  host.log.info({ service: name }, 'Stopped');
  process.exit(0);
}
