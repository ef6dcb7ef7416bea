import { Text } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useOutletContext } from 'react-router';
import { endpointPath } from '../api/client';
import { useDialectNames } from '../api/dialect-names';
import { useAction } from '../api/hooks';
import { useMay } from '../api/rights';
import { useDialects } from '../api/scope';
import type { Endpoint } from '../api/types';
import { Facts, Panel } from '../parts/layout';
import { Time } from '../parts/values';
import { common } from '../texts/common';
import { t } from '../texts/endpoints';
import { changesIn, draftOf } from './endpoint-draft';
import { EndpointForm } from './endpoint-form';
import { SettingsSummary } from './settings-summary';

export function EditEndpointPage(): ReactNode {
  const endpoint = useOutletContext<Endpoint>();
  const dialect = useDialects().find(({ name }) => name === endpoint.dialect);
  const dialects = useDialectNames();
  const mayManage = useMay('manage');
  const [saved, setSaved] = useState(draftOf(endpoint));
  const [draft, setDraft] = useState(saved);
  const save = useAction(async (call) => {
    const result = draftOf(await call<Endpoint>('PUT', endpointPath(endpoint.id), changesIn(draft, saved)));
    setSaved(result);
    setDraft(result);
  });
  const overlapEnd = endpoint.previous_secret_valid_until;

  return (
    <>
      <Panel>
        {mayManage ? (
          <EndpointForm dialect={dialect} draft={draft} onChange={setDraft} verb={t('edit.save')} action={save}>
            <Text size="sm" role="status">
              {save.isSuccess && draft === saved && t('edit.saved')}
            </Text>
          </EndpointForm>
        ) : (
          <SettingsSummary endpoint={endpoint} />
        )}
      </Panel>
      <Panel>
        <Facts
          facts={{
            [common('id')]: endpoint.id,
            [t('format')]: dialects.several ? dialects.nameOf(endpoint.dialect) : null,
            [t('form.layout')]: endpoint.format,
            [t('edit.publicKey')]: endpoint.public_key,
            [t('edit.oldSecret')]: overlapEnd && <Time at={overlapEnd} exact />,
          }}
        />
      </Panel>
    </>
  );
}
