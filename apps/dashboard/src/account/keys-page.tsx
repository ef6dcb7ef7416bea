import { Button, Checkbox, Code, Group, NativeSelect, Text, TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useDialectNames } from '../api/dialect-names';
import { useAction, useData } from '../api/hooks';
import { useMay } from '../api/rights';
import { useDialects, useScope } from '../api/scope';
import type { ApiKey } from '../api/types';
import { DataTable } from '../parts/data-table';
import { FormDialog, SecretDialog } from '../parts/dialogs';
import { Panel, View } from '../parts/layout';
import { Empty, Loaded } from '../parts/states';
import { Status, Time } from '../parts/values';
import { t } from '../texts/account';
import { common } from '../texts/common';

const KEYS = '/dashboard/api/api_keys';

export function KeysPage(): ReactNode {
  const { mode } = useScope();
  const { nameOf } = useDialectNames();
  const mayGrant = useMay('grant_access');
  const [creating, setCreating] = useState(false);
  const [doomed, setDoomed] = useState<ApiKey>();
  return (
    <View
      title={common('apiKeys')}
      about={t(mode === 'test' ? 'keys.about.test' : 'keys.about.live')}
      actions={mayGrant && <Button onClick={() => setCreating(true)}>{t('keys.add')}</Button>}
    >
      <Panel>
        <Loaded query={useData<ApiKey[]>(KEYS)}>
          {(keys) => (
            <DataTable
              label={common('apiKeys')}
              rows={keys}
              keyOf={({ id }) => id}
              empty={<Empty title={t('keys.none')}>{t('keys.none.about')}</Empty>}
              columns={{
                [t('key.name')]: ({ name }) => name,
                [t('key.prefix')]: ({ prefix }) => <Code>{prefix}…</Code>,
                [t('key.api')]: ({ dialect, active_status }) =>
                  active_status ? t('key.forN8n', { api: nameOf(dialect) }) : nameOf(dialect),
                [t('key.access')]: ({ scopes }) => (scopes.includes('*') ? t('key.full') : scopes.join(', ')),
                [t('key.lastUsed')]: ({ last_used_at: at }) => (at ? <Time at={at} /> : t('key.never')),
                [t('key.action')]: (key) =>
                  key.revoked_at ? (
                    <Status colour="gray">{t('key.revoked')}</Status>
                  ) : (
                    mayGrant && (
                      <Button
                        variant="default"
                        size="compact-sm"
                        aria-label={t('revoke.named', { name: key.name })}
                        onClick={() => setDoomed(key)}
                      >
                        {t('revoke')}
                      </Button>
                    )
                  ),
              }}
            />
          )}
        </Loaded>
      </Panel>
      {creating && <CreateKeyDialog onClose={() => setCreating(false)} />}
      {doomed && <RevokeKeyDialog apiKey={doomed} onClose={() => setDoomed(undefined)} />}
    </View>
  );
}

function CreateKeyDialog({ onClose }: { onClose(): void }): ReactNode {
  const dialects = useDialects().filter(({ served, key_scopes }) => served && key_scopes);
  const { nameOf } = useDialectNames();
  const [name, setName] = useState('');
  const [dialect, setDialect] = useState(dialects[0]);
  const [scopes, setScopes] = useState<string[]>([]);
  const [activeStatus, setActiveStatus] = useState(false);
  const isNative = dialect?.native === true;
  const create = useAction((call) =>
    call<{ secret: string }>('POST', KEYS, {
      name,
      dialect: dialect?.name,
      scopes: scopes.length > 0 ? scopes : ['*'],
      active_status: isNative && activeStatus,
    }),
  );
  if (create.data)
    return (
      <SecretDialog title={t('created')} label={t('created.label')} secret={create.data.secret} onClose={onClose}>
        {t('created.about')}
      </SecretDialog>
    );
  return (
    <FormDialog title={t('create.title')} verb={t('create')} action={create} onClose={onClose}>
      <TextInput
        label={t('key.name')}
        required
        data-autofocus
        maxLength={255}
        value={name}
        onChange={(event) => setName(event.target.value)}
      />
      {dialects.length > 1 && (
        <NativeSelect
          label={t('key.api')}
          data={dialects.map((option) => ({ value: option.name, label: nameOf(option.name) }))}
          value={dialect?.name}
          onChange={({ target }) => {
            setDialect(dialects.find((option) => option.name === target.value));
            setScopes([]);
          }}
        />
      )}
      {Boolean(dialect?.key_scopes?.length) && (
        <Checkbox.Group
          label={t('create.scopes')}
          description={t('create.scopes.about')}
          value={scopes}
          onChange={setScopes}
        >
          <Group mt="xs">
            {dialect?.key_scopes?.map((scope) => (
              <Checkbox key={scope} value={scope} label={scope} />
            ))}
          </Group>
        </Checkbox.Group>
      )}
      {isNative && (
        <Checkbox
          label={t('create.n8n')}
          description={t('create.n8n.about')}
          checked={activeStatus}
          onChange={(event) => setActiveStatus(event.target.checked)}
        />
      )}
    </FormDialog>
  );
}

function RevokeKeyDialog({ apiKey, onClose }: { apiKey: ApiKey; onClose(): void }): ReactNode {
  const revoke = useAction((call) => call('DELETE', `${KEYS}/${apiKey.id}`));
  return (
    <FormDialog title={t('revoke.title')} verb={t('revoke')} danger action={revoke} onDone={onClose} onClose={onClose}>
      <Text size="sm">{t('revoke.effect', { name: apiKey.name })}</Text>
    </FormDialog>
  );
}
