import type { Schema } from '@billhook/database';
import * as entities from './entities';
import { CreateBacklog1797811200000 } from './migrations/create-backlog';

export const schema: Schema = {
  name: 'dispatcher',
  entities: Object.values(entities),
  migrations: [CreateBacklog1797811200000],
};
