import type { Schema } from '@billhook/database';
import * as entities from './entities';
import { AddAttemptCompany1798056000000 } from './migrations/add-attempt-company';
import { AddCompanyDeletions1798108200142 } from './migrations/add-company-deletions';
import { AddDeliveredTotal1798056100600 } from './migrations/add-delivered-total';
import { AddDisableWarnings1798155000001 } from './migrations/add-disable-warnings';
import { AddAttemptEventNumber1798108200141 } from './migrations/add-event-number';
import { AddPackedHeaders1798149000100 } from './migrations/add-packed-headers';
import { AddStops1798056100000 } from './migrations/add-stops';
import { AddUnsettled1798056100500 } from './migrations/add-unsettled';
import { CreateLog1797811200000 } from './migrations/create-log';

export const schema: Schema = {
  name: 'delivery_log',
  entities: Object.values(entities),
  migrations: [
    CreateLog1797811200000,
    AddAttemptCompany1798056000000,
    AddStops1798056100000,
    AddUnsettled1798056100500,
    AddDeliveredTotal1798056100600,
    AddAttemptEventNumber1798108200141,
    AddCompanyDeletions1798108200142,
    AddPackedHeaders1798149000100,
    AddDisableWarnings1798155000001,
  ],
};
