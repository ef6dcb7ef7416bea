import { TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useNavigate } from 'react-router';
import { type Scope, withQuery } from '../api/client';
import { useAction } from '../api/hooks';
import { useScope } from '../api/scope';
import { Dialog } from '../parts/dialogs';
import { ViewLink } from '../parts/layout';

interface Location {
  id: string;
  account_id: string;
  livemode: boolean;
  type: string;
}

const pathOf = ({ id }: Location): string => `/events/${encodeURIComponent(id)}`;
const scopeOf = ({ account_id, livemode }: Location): Scope => ({
  account: account_id,
  mode: livemode ? 'live' : 'test',
});

/** Opens the event. If several accounts have used the id, it asks which. */
export function FindEvent(): ReactNode {
  const { href } = useScope();
  const navigate = useNavigate();
  const [id, setId] = useState('');
  const find = useAction(async (call) => {
    const found = await call<Location[]>('GET', withQuery('/admin/v1/event_locations', { id: id.trim() }));
    if (found.length === 0) throw new Error('No account has an event with this id.');
    return found;
  });
  const open = ([only, other]: Location[]): void => {
    if (only && !other) void navigate(href(pathOf(only), scopeOf(only)));
  };
  return (
    <form
      onSubmit={(event) => {
        event.preventDefault();
        if (id.trim()) find.mutate(undefined, { onSuccess: open });
      }}
    >
      <TextInput
        aria-label="Open an event by id"
        placeholder="Open an event by id"
        value={id}
        onChange={(event) => setId(event.target.value)}
        error={find.error?.message}
        errorProps={{ role: 'alert' }}
      />
      {find.data && find.data.length > 1 && (
        <Dialog title="Several events have this id" onClose={find.reset}>
          {find.data.map((found) => (
            <ViewLink key={`${found.account_id} ${found.livemode}`} to={pathOf(found)} scope={scopeOf(found)}>
              {found.account_id}: {found.type}
              {!found.livemode && ' (test mode)'}
            </ViewLink>
          ))}
        </Dialog>
      )}
    </form>
  );
}
