import type { Schema } from '@billhook/database';
import * as entities from './entities';
import { AddRuns1798056000000 } from './migrations/add-runs';
import { CreateBacklog1797811200000 } from './migrations/create-backlog';

export const schema: Schema = {
  name: 'dispatcher',
  entities: Object.values(entities),
  migrations: [CreateBacklog1797811200000, AddRuns1798056000000],
};
