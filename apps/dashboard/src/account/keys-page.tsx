import { Button, Checkbox, Code, Group, NativeSelect, Text, TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useAction, useData } from '../api/hooks';
import { useDialects, useScope } from '../api/scope';
import type { ApiKey } from '../api/types';
import { DataTable } from '../parts/data-table';
import { FormDialog, SecretDialog } from '../parts/dialogs';
import { Panel, View } from '../parts/layout';
import { Empty, Loaded } from '../parts/states';
import { Status, Time } from '../parts/values';

const KEYS = '/dashboard/api/api_keys';

export function KeysPage(): ReactNode {
  const { mode } = useScope();
  const [creating, setCreating] = useState(false);
  const [doomed, setDoomed] = useState<ApiKey>();
  return (
    <View
      title="API keys"
      about={`With a key, your programs manage endpoints and read events in ${mode} mode.`}
      actions={<Button onClick={() => setCreating(true)}>Create key</Button>}
    >
      <Panel>
        <Loaded query={useData<ApiKey[]>(KEYS)}>
          {(keys) => (
            <DataTable
              label="API keys"
              rows={keys}
              keyOf={({ id }) => id}
              empty={<Empty title="No keys yet">You need none to receive events.</Empty>}
              columns={{
                Name: ({ name }) => name,
                Key: ({ prefix }) => <Code>{prefix}…</Code>,
                API: ({ dialect, active_status }) => (active_status ? `${dialect}, for n8n` : dialect),
                Access: ({ scopes }) => (scopes.includes('*') ? 'Full' : scopes.join(', ')),
                'Last used': ({ last_used_at: at }) => (at ? <Time at={at} /> : 'Never'),
                Action: (key) =>
                  key.revoked_at ? (
                    <Status colour="gray">Revoked</Status>
                  ) : (
                    <Button
                      variant="default"
                      size="compact-sm"
                      aria-label={`Revoke ${key.name}`}
                      onClick={() => setDoomed(key)}
                    >
                      Revoke
                    </Button>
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
      <SecretDialog title="The key is ready" label="API key" secret={create.data.secret} onClose={onClose}>
        Store it somewhere safe.
      </SecretDialog>
    );
  return (
    <FormDialog title="Create an API key" verb="Create" action={create} onClose={onClose}>
      <TextInput
        label="Name"
        required
        data-autofocus
        maxLength={255}
        value={name}
        onChange={(event) => setName(event.target.value)}
      />
      <NativeSelect
        label="API"
        data={dialects.map((option) => option.name)}
        value={dialect?.name}
        onChange={({ target }) => {
          setDialect(dialects.find((option) => option.name === target.value));
          setScopes([]);
        }}
      />
      {Boolean(dialect?.key_scopes?.length) && (
        <Checkbox.Group
          label="Limit it to"
          description="With none ticked, the key has full access."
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
          label="For the n8n trigger"
          description="Calls an enabled endpoint “active”, as version 0.1 of the trigger needs."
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
    <FormDialog title="Revoke this key?" verb="Revoke" danger action={revoke} onDone={onClose} onClose={onClose}>
      <Text size="sm">Whatever uses “{apiKey.name}” stops working at once. This cannot be undone.</Text>
    </FormDialog>
  );
}
