import {
  Button,
  Checkbox,
  type ComboboxItem,
  Group,
  NativeSelect,
  SimpleGrid,
  Stack,
  Textarea,
  TextInput,
} from '@mantine/core';
import { type ChangeEvent, type ReactNode, useEffect, useRef, useState } from 'react';
import { ApiError } from '../api/client';
import { useData } from '../api/hooks';
import { useSession } from '../api/scope';
import type { Dialect, WireFormat } from '../api/types';
import { FilterField } from '../filters/filter-field';
import { Problem } from '../parts/states';
import { t } from '../texts/endpoints';
import { CredentialFields } from './credential-fields';
import { CREDENTIAL_FIELDS } from './credentials-draft';
import type { Draft, TextField } from './endpoint-draft';
import { EventPicker } from './event-picker';

const BASIC_FIELDS = ['url', 'description', 'enabled_events', 'filter'];
const schemes = (): ComboboxItem[] => [
  { value: 'vendor', label: t('form.signature.vendor') },
  { value: 'standard', label: t('form.signature.hmac') },
  { value: 'standard_ed25519', label: t('form.signature.ed25519') },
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
  // Where a format is needed, an empty one stands for the default of a new endpoint, or for what an old one has.
  const needsFormat = useSession().data?.needs_format;
  const hasUsual = !needsFormat || (draft.format === '' && formatNames.length > 1);
  const layouts = [...(hasUsual ? [{ value: '', label: t('form.layout.usual') }] : []), ...formatNames];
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
        <TextInput
          label={t('form.url')}
          type="url"
          required
          placeholder="https://erp.example.com/webhooks"
          {...text('url')}
        />
        <TextInput label={t('form.description')} maxLength={255} {...text('description')} />
        <EventPicker
          dialect={dialect}
          value={draft.enabled_events}
          onChange={(enabled_events) => onChange({ ...draft, enabled_events })}
          error={errorOf('enabled_events')}
        />
        {dialect?.native && (
          <FilterField
            audience={draft}
            value={draft.filter}
            onChange={(filter) => onChange({ ...draft, filter })}
            error={errorOf('filter')}
          />
        )}
        {hasCredentials && (
          <CredentialFields
            draft={draft.credentials}
            onChange={(credentials) => onChange({ ...draft, credentials })}
            error={isCredentialFault && error instanceof ApiError ? error : undefined}
          />
        )}
        {dialect?.native && (
          <details open={advanced || isAdvancedFault} onToggle={(event) => setAdvanced(event.currentTarget.open)}>
            <summary>{t('form.advanced')}</summary>
            <SimpleGrid cols={{ base: 1, md: 2 }} mt="sm">
              <TextInput
                label={t('form.retries')}
                description={t('form.retries.about')}
                placeholder="60, 300, 1800"
                {...text('retry_schedule')}
              />
              <TextInput
                label={t('form.timeout')}
                description={t('form.timeout.about')}
                inputMode="numeric"
                {...text('timeout_seconds')}
              />
              <TextInput
                label={t('form.rate')}
                description={t('form.rate.about')}
                inputMode="decimal"
                {...text('rate_limit')}
              />
              <TextInput
                label={t('form.concurrency')}
                description={t('form.concurrency.about')}
                inputMode="numeric"
                {...text('max_concurrency')}
              />
              <TextInput label={t('form.company')} description={t('form.company.about')} {...text('company_id')} />
              <TextInput
                label={t('form.allowlist')}
                description={t('form.allowlist.about')}
                {...text('ip_allowlist')}
              />
              <Textarea
                label={t('form.headers')}
                description={t('form.headers.about')}
                rows={4}
                {...text('custom_headers')}
              />
              {layouts.length > 1 && (
                <NativeSelect
                  label={t('form.layout')}
                  description={
                    t.ifAny(`layout.${draft.format}`) ??
                    formats.find(({ name }) => name === draft.format)?.description ??
                    t('form.layout.about')
                  }
                  data={layouts}
                  {...text('format')}
                />
              )}
              <TextInput
                label={t('form.fields')}
                description={t('form.fields.about')}
                placeholder="data.invoice.id, data.invoice.total"
                {...text('include_fields')}
              />
              <NativeSelect label={t('form.signature')} data={schemes()} {...text('signature_scheme')} />
              <Stack gap="xs" justify="flex-end">
                <Checkbox label={t('form.ordered')} {...flag('ordered')} />
                <Checkbox label={t('form.gone')} {...flag('disable_on_gone')} />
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
