import { Button, Checkbox, Group, NativeSelect, SimpleGrid, Stack, Textarea, TextInput } from '@mantine/core';
import { type ChangeEvent, type ReactNode, useEffect, useRef, useState } from 'react';
import { ApiError } from '../api/client';
import { useData } from '../api/hooks';
import type { Dialect, WireFormat } from '../api/types';
import { Problem } from '../parts/states';
import { CredentialFields } from './credential-fields';
import { CREDENTIAL_FIELDS } from './credentials-draft';
import type { Draft, TextField } from './endpoint-draft';
import { EventPicker } from './event-picker';

const BASIC_FIELDS = ['url', 'description', 'enabled_events'];
const SCHEMES = [
  { value: 'vendor', label: "The format's own" },
  { value: 'standard', label: 'Standard Webhooks, HMAC' },
  { value: 'standard_ed25519', label: 'Standard Webhooks, Ed25519' },
];

interface FormProps {
  dialect: Dialect | undefined;
  draft: Draft;
  onChange(draft: Draft): void;
  verb: string;
  action: { mutate(): void; reset(): void; isPending: boolean; error: Error | null };
  /** Beside the button. */
  children?: ReactNode;
}

export function EndpointForm({ dialect, draft, onChange: setDraft, verb, action, children }: FormProps): ReactNode {
  const { error } = action;
  const form = useRef<HTMLFormElement>(null);
  const [advanced, setAdvanced] = useState(false);
  const formats = useData<WireFormat[]>('/v1/webhook_formats').data ?? [];
  // The chosen one is offered even before the list has come.
  const formatNames = [...new Set([...formats.map(({ name }) => name), draft.format])].filter(Boolean);
  const [faulty = ''] = (error instanceof ApiError && error.param?.split('.')) || [];
  const isBasicFault = BASIC_FIELDS.includes(faulty);
  const isAdvancedFault = !isBasicFault && dialect?.native === true && faulty in draft;
  const hasCredentials = dialect?.native === true || draft.credentials.stored !== undefined;
  const isCredentialFault = hasCredentials && CREDENTIAL_FIELDS.includes(faulty);
  useEffect(() => form.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus(), [error]);

  const onChange = (next: Draft): void => {
    if (error) action.reset();
    setDraft(next);
  };
  const errorOf = (field: keyof Draft): string | undefined => (faulty === field ? error?.message : undefined);
  const text = (field: TextField): object => ({
    value: draft[field],
    error: errorOf(field),
    onChange: ({ target }: ChangeEvent<HTMLInputElement>) => onChange({ ...draft, [field]: target.value }),
  });
  const flag = (field: 'ordered' | 'disable_on_gone'): object => ({
    checked: draft[field],
    onChange: () => onChange({ ...draft, [field]: !draft[field] }),
  });

  return (
    <form
      ref={form}
      onSubmit={(event) => {
        event.preventDefault();
        action.mutate();
      }}
    >
      <Stack>
        <TextInput label="URL" type="url" required placeholder="https://erp.example.com/webhooks" {...text('url')} />
        <TextInput label="Description" maxLength={255} {...text('description')} />
        <EventPicker
          dialect={dialect}
          value={draft.enabled_events}
          onChange={(enabled_events) => onChange({ ...draft, enabled_events })}
          error={errorOf('enabled_events')}
        />
        {hasCredentials && (
          <CredentialFields
            draft={draft.credentials}
            onChange={(credentials) => onChange({ ...draft, credentials })}
            error={isCredentialFault && error instanceof ApiError ? error : undefined}
          />
        )}
        {dialect?.native && (
          <details open={advanced || isAdvancedFault} onToggle={(event) => setAdvanced(event.currentTarget.open)}>
            <summary>Advanced settings</summary>
            <SimpleGrid cols={{ base: 1, md: 2 }} mt="sm">
              <TextInput
                label="Retry schedule"
                description='Seconds between attempts, or "none". Empty for the usual.'
                placeholder="60, 300, 1800"
                {...text('retry_schedule')}
              />
              <TextInput
                label="Time-out"
                description="In seconds, up to 30."
                inputMode="numeric"
                {...text('timeout_seconds')}
              />
              <TextInput
                label="Rate limit"
                description="The most requests a second."
                inputMode="decimal"
                {...text('rate_limit')}
              />
              <TextInput
                label="Concurrency"
                description="The most requests at once."
                inputMode="numeric"
                {...text('max_concurrency')}
              />
              <TextInput
                label="Company id"
                description="Only this company's events are sent."
                {...text('company_id')}
              />
              <TextInput
                label="IP allowlist"
                description="Deliveries come only from these addresses or blocks."
                {...text('ip_allowlist')}
              />
              <Textarea
                label="Custom headers"
                description="One a line, as Name: value."
                rows={4}
                {...text('custom_headers')}
              />
              <Textarea
                label="Filter"
                description="Only events that meet this JSON condition are sent."
                placeholder='{"field": "data.invoice.total", "gte": 100}'
                rows={4}
                {...text('filter')}
              />
              <NativeSelect
                label="Request layout"
                description={
                  formats.find(({ name }) => name === draft.format)?.description ??
                  'The body, the headers and how they are signed.'
                }
                data={[{ value: '', label: 'The usual' }, ...formatNames]}
                {...text('format')}
              />
              <TextInput
                label="Fields to send"
                description='Empty for all, or "none" for only the id of the document.'
                placeholder="data.invoice.id, data.invoice.total"
                {...text('include_fields')}
              />
              <NativeSelect label="Signature" data={SCHEMES} {...text('signature_scheme')} />
              <Stack gap="xs" justify="flex-end">
                <Checkbox label="Send each document's events in order" {...flag('ordered')} />
                <Checkbox label="Disable the endpoint when it answers 410" {...flag('disable_on_gone')} />
              </Stack>
            </SimpleGrid>
          </details>
        )}
        {!isBasicFault && !isAdvancedFault && !isCredentialFault && <Problem error={error} />}
        <Group fz="sm">
          <Button type="submit" loading={action.isPending}>
            {verb}
          </Button>
          {children}
        </Group>
      </Stack>
    </form>
  );
}
