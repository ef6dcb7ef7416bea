import type { Schema } from '@billhook/database';
import * as entities from './entities';
import { AddDeferredEvents1798142400000 } from './migrations/add-deferred-events';
import { AddPayloads1798142500000 } from './migrations/add-payloads';
import { AddRuns1798056000000 } from './migrations/add-runs';
import { CreateBacklog1797811200000 } from './migrations/create-backlog';

export const schema: Schema = {
  name: 'dispatcher',
  entities: Object.values(entities),
  migrations: [
    CreateBacklog1797811200000,
    AddRuns1798056000000,
    AddDeferredEvents1798142400000,
    AddPayloads1798142500000,
  ],
};
