import type { Schema } from '@billhook/database';
import type { RunningService, Runtime } from '@billhook/service-host';

interface ServiceModule {
  start(runtime: Runtime): Promise<RunningService>;
  readonly schema?: Schema;
}

/** In the order in which they start. A process loads only the code of the services that it runs. */
const SERVICES = {
  'event-catalog': () => import('@billhook/event-catalog'),
  subscription: () => import('@billhook/subscription'),
  'delivery-log': () => import('@billhook/delivery-log'),
  dispatcher: () => import('@billhook/dispatcher'),
  gateway: () => import('@billhook/gateway'),
};

export type ServiceName = keyof typeof SERVICES;
export const SERVICE_NAMES = Object.keys(SERVICES) as ServiceName[];

export const loadCatalog = SERVICES['event-catalog'];
export const loadSubscription = SERVICES.subscription;

export function loadService(name: ServiceName): Promise<ServiceModule> {
  return SERVICES[name]();
}
