import {
  type CreateEndpointRequest,
  type Endpoint,
  type EndpointAction,
  type EndpointPage,
  type EndpointRef,
  EndpointsDefinition,
  type ExportPage,
  type ExportRequest,
  type Feeds,
  type FormatList,
  type FormatRef,
  type Handlers,
  type HealthReport,
  type History,
  type ImportReply,
  type ImportRequest,
  type InterestList,
  type InterestsRequest,
  type ListEndpointsRequest,
  type NoteReplayRequest,
  type PutFormatReply,
  type PutFormatRequest,
  type RebuildReply,
  type UpdateEndpointRequest,
} from '@billhook/contracts';
import { Serves } from '@billhook/rpc';
import { Accounts } from '../access/accounts';
import { Credentials } from '../access/credentials';
import { Formats } from '../formats/formats';
import { Exporter } from '../importing/exporter';
import { Importer } from '../importing/importer';
import { EndpointCommands } from './endpoint-commands';
import { EndpointQueries } from './endpoint-queries';
import { EndpointStore } from './endpoint-store';
import { HealthReports } from './health-reports';

@Serves(EndpointsDefinition)
export class EndpointsController implements Handlers<EndpointsDefinition> {
  constructor(
    private readonly commands: EndpointCommands,
    private readonly health: HealthReports,
    private readonly queries: EndpointQueries,
    private readonly importer: Importer,
    private readonly exporter: Exporter,
    private readonly store: EndpointStore,
    private readonly accounts: Accounts,
    private readonly credentials: Credentials,
    private readonly formats: Formats,
  ) {}

  createEndpoint(request: CreateEndpointRequest): Promise<Endpoint> {
    return this.commands.create(request);
  }

  async importRows(request: ImportRequest): Promise<ImportReply> {
    return { outcomes: await this.importer.run(request) };
  }

  exportRows(request: ExportRequest): Promise<ExportPage> {
    return this.exporter.page(request);
  }

  getEndpoint(ref: EndpointRef): Promise<Endpoint> {
    return this.queries.get(ref);
  }

  listEndpoints(request: ListEndpointsRequest): Promise<EndpointPage> {
    return this.queries.list(request);
  }

  updateEndpoint(request: UpdateEndpointRequest): Promise<Endpoint> {
    return this.commands.update(request);
  }

  rotateSecret(action: EndpointAction): Promise<Endpoint> {
    return this.commands.rotateSecret(action);
  }

  deleteEndpoint(action: EndpointAction): Promise<Endpoint> {
    return this.commands.delete(action);
  }

  noteReplay(request: NoteReplayRequest): Promise<void> {
    return this.commands.noteReplay(request);
  }

  async getHistory(ref: EndpointRef): Promise<History> {
    return { entries: await this.queries.history(ref) };
  }

  async listSubscribers({ feeds, deletedSince }: Feeds): Promise<EndpointPage> {
    return { endpoints: await this.queries.subscribers(feeds, deletedSince), hasMore: false };
  }

  async getInterests({ endpointId }: InterestsRequest): Promise<InterestList> {
    return { interests: await this.queries.interests(endpointId) };
  }

  putFormat({ name, definition }: PutFormatRequest): Promise<PutFormatReply> {
    return this.formats.put(name, definition);
  }

  async listFormats(): Promise<FormatList> {
    return { formats: await this.formats.list() };
  }

  deleteFormat({ name }: FormatRef): Promise<void> {
    return this.formats.delete(name);
  }

  reportHealth(report: HealthReport): Promise<void> {
    return this.health.receive(report);
  }

  async rebuild(): Promise<RebuildReply> {
    return {
      accounts: await this.accounts.store.reproject(),
      credentials: await this.credentials.store.reproject(),
      endpoints: await this.store.rebuild(),
    };
  }
}
