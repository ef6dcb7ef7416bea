import type { Schema } from '@billhook/database';
import { StreamEvent } from '@billhook/event-store';
import * as entities from './entities';
import { AddAccountSearch1798155000002 } from './migrations/add-account-search';
import { AddCertificateWarnings1798108000000 } from './migrations/add-certificate-warnings';
import { AddDeletionTimes1798157000000 } from './migrations/add-deletion-times';
import { AddFormats1798151000000 } from './migrations/add-formats';
import { AddNews1798155000000 } from './migrations/add-news';
import { AddOperatorKeys1798152000000 } from './migrations/add-operator-keys';
import { AddImports1798150000000 } from './migrations/add-imports';
import { AddRevisions1798056000000 } from './migrations/add-revisions';
import { CreateSubscription1797811200000 } from './migrations/create-subscription';

export const schema: Schema = {
  name: 'subscription',
  entities: [StreamEvent, ...Object.values(entities)],
  migrations: [
    CreateSubscription1797811200000,
    AddRevisions1798056000000,
    AddCertificateWarnings1798108000000,
    AddImports1798150000000,
    AddFormats1798151000000,
    AddOperatorKeys1798152000000,
    AddNews1798155000000,
    AddAccountSearch1798155000002,
    AddDeletionTimes1798157000000,
  ],
};
