import type { ReactNode } from 'react';
import { useParams } from 'react-router';
import { endpointPath } from '../api/client';
import { useData } from '../api/hooks';
import type { Attempt } from '../api/types';
import { Panel, View, ViewLink } from '../parts/layout';
import { Loaded } from '../parts/states';
import { t } from '../texts/attempts';
import { AttemptDetails } from './attempt-details';

/** A ping is not in the event log, so its attempt has a page of its own. */
export function AttemptPage(): ReactNode {
  const { id = '', attempt = '' } = useParams();
  const query = useData<Attempt>(`${endpointPath(id)}/deliveries/${encodeURIComponent(attempt)}`);
  return (
    <View
      title={query.data?.event_name ?? t('attempt')}
      about={<ViewLink to={`/endpoints/${id}`}>{t('back')}</ViewLink>}
    >
      <Panel>
        <Loaded query={query}>{(found) => <AttemptDetails attempt={found} isLatest />}</Loaded>
      </Panel>
    </View>
  );
}
