import {
  type AcceptReply,
  type AcceptRequest,
  type ErasedEvents,
  type EraseEventsRequest,
  EventCatalogDefinition,
  type EventLocations,
  type EventPage,
  type EventTypeList,
  type Feed,
  type FeedHead,
  type FeedHeads,
  type FeedHeadsRequest,
  type ManyFeedsRequest,
  type FeedRevisions,
  type FeedsRequest,
  type OpenedFeeds,
  type GetEventsRequest,
  type Handlers,
  type Ids,
  type ListEventsRequest,
  type ListUncheckedRequest,
  type LocateEventRequest,
  type RelayProgress,
  type UncheckedCount,
  type UncheckedPage,
  type PutEventTypeReply,
  type PutEventTypeRequest,
  type RetireEventTypesRequest,
} from '@billhook/contracts';
import { Serves } from '@billhook/rpc';
import { Acceptor } from './accepting/acceptor';
import { Checkpoints } from './feeds/checkpoints';
import { EventReader } from './feeds/event-reader';
import { Feeds, headOf } from './feeds/feeds';
import { EventRetention } from './retention/event-retention';
import { NoticeRedactor } from './retention/notice-redactor';
import { PayloadEraser } from './retention/payload-eraser';
import { EventTypes } from './types/event-types';

@Serves(EventCatalogDefinition)
export class EventCatalogController implements Handlers<EventCatalogDefinition> {
  constructor(
    private readonly acceptor: Acceptor,
    private readonly events: EventReader,
    private readonly feeds: Feeds,
    private readonly checkpoints: Checkpoints,
    private readonly types: EventTypes,
    private readonly retention: EventRetention,
    private readonly redactor: NoticeRedactor,
    private readonly eraser: PayloadEraser,
  ) {}

  async accept({ submissions }: AcceptRequest): Promise<AcceptReply> {
    return { verdicts: await this.acceptor.accept(submissions) };
  }

  async resolveEventIds(request: GetEventsRequest): Promise<Ids> {
    return { ids: await this.events.resolveIds(request) };
  }

  locateEvent({ id }: LocateEventRequest): Promise<EventLocations> {
    return this.events.locate(id);
  }

  listEvents(request: ListEventsRequest): Promise<EventPage> {
    return this.events.list(request);
  }

  getEvents(request: GetEventsRequest): Promise<EventPage> {
    return this.events.get(request);
  }

  async getFeedHead(feed: Feed): Promise<FeedHead> {
    return headOf(await this.feeds.find(feed));
  }

  raiseRevisions({ revisions }: FeedRevisions): Promise<void> {
    return this.feeds.raiseRevisions(revisions);
  }

  async listUnchecked(request: ListUncheckedRequest): Promise<UncheckedPage> {
    return { stretches: await this.checkpoints.unchecked(request) };
  }

  markChecked({ stretches }: UncheckedPage): Promise<void> {
    return this.checkpoints.advance(stretches);
  }

  async getUncheckedCount(): Promise<UncheckedCount> {
    return { events: await this.checkpoints.uncheckedCount() };
  }

  async getRelayProgress(): Promise<RelayProgress> {
    return { relayedUntil: await this.checkpoints.relayedUntil() };
  }

  openFeeds(request: FeedsRequest): Promise<OpenedFeeds> {
    return this.feeds.open(request);
  }

  openManyFeeds({ accounts }: ManyFeedsRequest): Promise<void> {
    return this.feeds.openMany(accounts);
  }

  async getFeedHeads({ feeds }: FeedHeadsRequest): Promise<FeedHeads> {
    return { heads: await this.feeds.heads(feeds) };
  }

  eraseFeeds(request: FeedsRequest): Promise<void> {
    return this.feeds.erase(request);
  }

  eraseEvents(request: EraseEventsRequest): Promise<ErasedEvents> {
    return this.eraser.erase(request);
  }

  async findStored({ ids }: Ids): Promise<Ids> {
    return { ids: await this.retention.storedAmong(ids) };
  }

  redactNotices({ ids }: Ids): Promise<void> {
    return this.redactor.redact(ids);
  }

  putEventType(request: PutEventTypeRequest): Promise<PutEventTypeReply> {
    return this.types.put(request);
  }

  async listEventTypes(): Promise<EventTypeList> {
    return { eventTypes: (await this.types.latest()).all };
  }

  async retireEventTypes({ pattern }: RetireEventTypesRequest): Promise<EventTypeList> {
    return { eventTypes: await this.types.retire(pattern) };
  }
}
