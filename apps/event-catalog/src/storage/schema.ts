import type { Schema } from '@billhook/database';
import {
  EventNumberRow,
  EventOutboxRow,
  EventReferenceRow,
  EventRow,
  EventTypeRow,
  FeedRow,
  IdempotencyKeyRow,
  OwnIdRow,
} from './entities';
import { AddCheckpoints1798056000500 } from './migrations/add-checkpoints';
import { AddEventNumbers1798108200140 } from './migrations/add-event-numbers';
import { AddOwnIds1798152000100 } from './migrations/add-own-ids';
import { AddCatalogReferences1798060000000 } from './migrations/add-references';
import { AddCatalogRevisions1798056000000 } from './migrations/add-revisions';
import { AddShadowMode1798149000000 } from './migrations/add-shadow-mode';
import { CreateCatalog1797811200000 } from './migrations/create-catalog';

export const schema: Schema = {
  name: 'event_catalog',
  entities: [
    FeedRow,
    EventRow,
    EventReferenceRow,
    EventNumberRow,
    IdempotencyKeyRow,
    OwnIdRow,
    EventTypeRow,
    EventOutboxRow,
  ],
  migrations: [
    CreateCatalog1797811200000,
    AddCatalogRevisions1798056000000,
    AddCheckpoints1798056000500,
    AddCatalogReferences1798060000000,
    AddEventNumbers1798108200140,
    AddOwnIds1798152000100,
    AddShadowMode1798149000000,
  ],
};
