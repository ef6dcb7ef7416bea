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

export function History(): ReactNode {
  const { id } = useOutletContext<Endpoint>();
  return (
    <Panel title="History" about="Who changed what, newest first.">
      <Loaded query={useData<AuditEntry[]>(`${endpointPath(id)}/history`, SLOW)}>
        {(entries) => (
          <DataTable
            label="History"
            rows={entries.toReversed()}
            keyOf={({ version }) => version}
            empty={null}
            columns={{
              Change: ({ type, details }) =>
                details === '{}' ? (
                  inWords(type)
                ) : (
                  <details>
                    <summary>{inWords(type)}</summary>
                    <JsonBlock label="Details" json={details} />
                  </details>
                ),
              By: ({ actor }) => actor,
              When: ({ created_at }) => <Time at={created_at} exact />,
            }}
          />
        )}
      </Loaded>
    </Panel>
  );
}
