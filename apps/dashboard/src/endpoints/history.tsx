import type { ReactNode } from 'react';
import { useOutletContext } from 'react-router';
import { endpointPath } from '../api/client';
import { SLOW, useData } from '../api/hooks';
import type { AuditEntry, Endpoint } from '../api/types';
import { DataTable } from '../parts/data-table';
import { Panel } from '../parts/layout';
import { Loaded } from '../parts/states';
import { JsonBlock, Time } from '../parts/values';
import { inWords } from '../parts/wording';
import { common } from '../texts/common';
import { t } from '../texts/endpoints';

const changeName = (type: string): string => t.ifAny(`change.${type}`) ?? inWords(type);

export function History(): ReactNode {
  const { id } = useOutletContext<Endpoint>();
  return (
    <Panel title={t('history')} about={t('history.about')}>
      <Loaded query={useData<AuditEntry[]>(`${endpointPath(id)}/history`, SLOW)}>
        {(entries) => (
          <DataTable
            label={t('history')}
            rows={entries.toReversed()}
            keyOf={({ version }) => version}
            empty={null}
            columns={{
              [t('history.change')]: ({ type, details }) =>
                details === '{}' ? (
                  changeName(type)
                ) : (
                  <details>
                    <summary>{changeName(type)}</summary>
                    <JsonBlock label={t('history.details')} json={details} />
                  </details>
                ),
              [t('history.by')]: ({ actor }) => t.ifAny(`actor.${actor}`) ?? actor.replace(/^dashboard:/, ''),
              [common('when')]: ({ created_at }) => <Time at={created_at} exact />,
            }}
          />
        )}
      </Loaded>
    </Panel>
  );
}
