import { NativeSelect } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useNavigate } from 'react-router';
import { useAction } from '../api/hooks';
import { useDialects, useScope } from '../api/scope';
import { SecretDialog } from '../parts/dialogs';
import { Panel, View, ViewLink } from '../parts/layout';
import { common } from '../texts/common';
import { t } from '../texts/endpoints';
import { changesIn, draftOf } from './endpoint-draft';
import { EndpointForm } from './endpoint-form';

export function NewEndpointPage(): ReactNode {
  const { href } = useScope();
  const navigate = useNavigate();
  const dialects = useDialects().filter(({ served }) => served);
  const [dialect, setDialect] = useState(dialects[0]);
  const [draft, setDraft] = useState(draftOf());
  const create = useAction<{ id: string; secret: string }>(async (call) => {
    const body = changesIn(draft, draftOf());
    if (dialect?.native) return call('POST', '/v1/webhook_endpoints', body);
    return call('POST', '/dashboard/api/endpoints', { ...(JSON.parse(body) as object), dialect: dialect?.name });
  });
  const created = create.data;

  return (
    <View title={t('new')} about={t('new.about')}>
      <Panel>
        {dialects.length > 1 && (
          <NativeSelect
            label={t('format')}
            description={t('new.format.about')}
            data={dialects.map(({ name, native }) => ({
              value: name,
              label: native ? t('new.format.native', { name }) : name,
            }))}
            value={dialect?.name}
            onChange={({ target }) => {
              setDialect(dialects.find(({ name }) => name === target.value));
              setDraft({ ...draftOf(), url: draft.url, description: draft.description });
            }}
          />
        )}
        <EndpointForm dialect={dialect} draft={draft} onChange={setDraft} verb={t('new.create')} action={create}>
          <ViewLink to="/endpoints">{common('cancel')}</ViewLink>
        </EndpointForm>
      </Panel>
      {created && (
        <SecretDialog
          title={t('new.done')}
          label={t('secret')}
          secret={created.secret}
          onClose={() => void navigate(href(`/endpoints/${created.id}`), { replace: true })}
        >
          {t('new.done.about')}
        </SecretDialog>
      )}
    </View>
  );
}
