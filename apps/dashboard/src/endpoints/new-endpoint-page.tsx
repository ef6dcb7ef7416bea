import { NativeSelect } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useNavigate } from 'react-router';
import { useDialectNames } from '../api/dialect-names';
import { useAction } from '../api/hooks';
import { useDialects, useScope, useSession } from '../api/scope';
import { SecretDialog } from '../parts/dialogs';
import { Panel, View, ViewLink } from '../parts/layout';
import { common } from '../texts/common';
import { t } from '../texts/endpoints';
import { changesIn, draftOf } from './endpoint-draft';
import { EndpointForm } from './endpoint-form';
import { VerifySnippets } from './verify-snippets';

export function NewEndpointPage(): ReactNode {
  const { href } = useScope();
  const navigate = useNavigate();
  const dialects = useDialects().filter(({ served }) => served);
  const [dialect, setDialect] = useState(dialects[0]);
  const { nameOf } = useDialectNames();
  const companies = useSession().data?.company_ids ?? [];
  const [draft, setDraft] = useState({ ...draftOf(), company_id: companies[0] ?? '' });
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
              label: native ? t('new.format.native', { name: nameOf(name) }) : name,
            }))}
            value={dialect?.name}
            onChange={({ target }) => {
              setDialect(dialects.find(({ name }) => name === target.value));
              const company_id = companies.length > 0 ? draft.company_id : '';
              setDraft({ ...draftOf(), url: draft.url, description: draft.description, company_id });
            }}
          />
        )}
        {companies.length > 1 && (
          <NativeSelect
            label={t('form.company')}
            description={t('form.company.about')}
            data={[...new Set(companies)]}
            value={draft.company_id}
            onChange={({ target }) => setDraft({ ...draft, company_id: target.value })}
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
          usage={<VerifySnippets endpointId={created.id} />}
          onClose={() => void navigate(href(`/endpoints/${created.id}`), { replace: true })}
        >
          {t('new.done.about')}
        </SecretDialog>
      )}
    </View>
  );
}
