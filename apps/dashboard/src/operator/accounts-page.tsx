import { Button, TextInput } from '@mantine/core';
import { useDebouncedValue } from '@mantine/hooks';
import { type ReactNode, useState } from 'react';
import { useNavigate } from 'react-router';
import { ApiError, withQuery } from '../api/client';
import { useAction, usePages } from '../api/hooks';
import { useScope } from '../api/scope';
import { PagedTable } from '../parts/data-table';
import { FormDialog, SecretDialog } from '../parts/dialogs';
import { Panel, View, ViewLink } from '../parts/layout';
import { Empty, Problem } from '../parts/states';
import { Time } from '../parts/values';
import { FindEvent } from './find-event';

const ACCOUNTS = '/admin/v1/accounts';
const accountPath = (id: string): string => `${ACCOUNTS}/${encodeURIComponent(id.trim())}`;

interface Account {
  id: string;
  name: string;
  email: string | null;
  tax_id: string;
  created_at: string;
}

export function AccountsPage(): ReactNode {
  const [typed, setTyped] = useState('');
  const [search] = useDebouncedValue(typed.trim(), 250);
  const pages = usePages<Account>(withQuery(ACCOUNTS, { search: search || null }));
  const [adding, setAdding] = useState(false);
  const link = useAction((call, id: string) =>
    call<{ url: string; expires_at: string }>('POST', `${accountPath(id)}/dashboard_links`, {}),
  );
  return (
    <View
      title="Accounts"
      about="Open an account to see what it sees."
      actions={
        <>
          <TextInput
            type="search"
            aria-label="Find an account"
            placeholder="Account’s name or id"
            maxLength={255}
            value={typed}
            onChange={(event) => setTyped(event.target.value)}
          />
          <FindEvent />
          <Button onClick={() => setAdding(true)}>Add account</Button>
        </>
      }
    >
      <Problem error={link.error} />
      <Panel>
        <PagedTable
          label="Accounts"
          pages={pages}
          keyOf={({ id }) => id}
          empty={
            search ? (
              <Empty title="No such account">No name or id holds all of these words.</Empty>
            ) : (
              <Empty title="No accounts yet">Add one for each of your customers.</Empty>
            )
          }
          columns={{
            Name: ({ id, name }) => (
              <ViewLink to="/endpoints" scope={{ account: id }}>
                {name}
              </ViewLink>
            ),
            Id: ({ id }) => id,
            'E-mail': ({ email }) => email ?? '–',
            'Tax id': ({ tax_id }) => tax_id || '–',
            Created: ({ created_at }) => <Time at={created_at} />,
            Action: ({ id }) => (
              <Button
                variant="default"
                size="compact-sm"
                aria-label={`Sign-in link for ${id}`}
                onClick={() => link.mutate(id)}
              >
                Sign-in link
              </Button>
            ),
          }}
        />
      </Panel>
      {adding && <AddAccountDialog onClose={() => setAdding(false)} />}
      {link.data && (
        <SecretDialog
          title={`Sign-in link for ${link.variables}`}
          label="Link"
          secret={link.data.url}
          onClose={link.reset}
        >
          It signs in the first browser that opens it, and expires <Time at={link.data.expires_at} />.
        </SecretDialog>
      )}
    </View>
  );
}

function AddAccountDialog({ onClose }: { onClose(): void }): ReactNode {
  const { href } = useScope();
  const navigate = useNavigate();
  const [id, setId] = useState('');
  const [name, setName] = useState('');
  const [email, setEmail] = useState('');
  const [taxId, setTaxId] = useState('');
  const add = useAction(async (call) => {
    // PUT would rename an account that has this id.
    const existing = await call<Account>('GET', accountPath(id)).catch((error: unknown) => {
      if (!(error instanceof ApiError && error.status === 404)) throw error;
    });
    if (existing) throw new Error(`“${existing.name}” already has this id.`);
    return call<Account>('PUT', accountPath(id), { name, email: email || null, tax_id: taxId });
  });
  return (
    <FormDialog
      title="Add an account"
      verb="Add"
      action={add}
      onDone={(added) => void navigate(href('/endpoints', { account: added.id }))}
      onClose={onClose}
    >
      <TextInput
        label="Id"
        description="Your own id for this customer."
        required
        pattern=".*\w.*"
        data-autofocus
        value={id}
        onChange={(event) => setId(event.target.value)}
      />
      <TextInput label="Name" required value={name} onChange={(event) => setName(event.target.value)} />
      <TextInput
        label="E-mail"
        description="Is told when an endpoint keeps failing."
        type="email"
        value={email}
        onChange={(event) => setEmail(event.target.value)}
      />
      <TextInput label="Tax id" maxLength={64} value={taxId} onChange={(event) => setTaxId(event.target.value)} />
    </FormDialog>
  );
}
