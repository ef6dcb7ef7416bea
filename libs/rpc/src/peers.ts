import {
  AccessDefinition,
  type Client,
  DeliveryLogDefinition,
  DispatchDefinition,
  EndpointsDefinition,
  EventCatalogDefinition,
  OperatorKeysDefinition,
  type ServiceDefinition,
} from '@billhook/contracts';
import { required, type Settings } from '@billhook/settings';
import type { Log } from '@billhook/telemetry';
import { type Client as Channel, connectivityState } from '@grpc/grpc-js';
import { clientOf, openChannel } from './client';

/** The other services. A connection is made when it is first used. */
export class Peers {
  readonly catalog: Client<EventCatalogDefinition>;
  /** Has a stream of its own, so that a small publish does not wait behind a large one. */
  readonly bulkCatalog: Pick<Client<EventCatalogDefinition>, 'accept'>;
  readonly access: Client<AccessDefinition>;
  readonly operatorKeys: Client<OperatorKeysDefinition>;
  readonly endpoints: Client<EndpointsDefinition>;
  readonly dispatch: Client<DispatchDefinition>;
  readonly deliveryLog: Client<DeliveryLogDefinition>;
  private readonly channels = new Map<string, Channel>();

  constructor(settings: Settings, log: Log) {
    const [key = ''] = required(settings, 'serviceKeys');
    const at = <Service extends ServiceDefinition>(address: string, service: Service): Client<Service> => {
      const channel = this.channels.get(address) ?? openChannel(address, settings);
      this.channels.set(address, channel);
      return clientOf(service, channel, key, log);
    };
    this.catalog = at(settings.eventCatalogAddress, EventCatalogDefinition);
    this.bulkCatalog = at(settings.eventCatalogAddress, EventCatalogDefinition);
    this.access = at(settings.subscriptionAddress, AccessDefinition);
    this.operatorKeys = at(settings.subscriptionAddress, OperatorKeysDefinition);
    this.endpoints = at(settings.subscriptionAddress, EndpointsDefinition);
    this.dispatch = at(settings.dispatcherAddress, DispatchDefinition);
    this.deliveryLog = at(settings.deliveryLogAddress, DeliveryLogDefinition);
  }

  /** Throws unless there is a connection to the address. If there is none, the check starts connecting. */
  checkConnected(address: string): void {
    const state = this.channels.get(address)?.getChannel().getConnectivityState(true);
    if (state !== connectivityState.READY) throw new Error(`Not connected to ${address}.`);
  }

  close(): void {
    for (const channel of this.channels.values()) channel.close();
  }
}
