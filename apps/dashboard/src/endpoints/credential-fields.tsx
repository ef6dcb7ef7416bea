import {
  Button,
  type ComboboxItem,
  Group,
  NativeSelect,
  SimpleGrid,
  Stack,
  Text,
  Textarea,
  TextInput,
} from '@mantine/core';
import { type ChangeEvent, type ReactNode, useState } from 'react';
import type { ApiError } from '../api/client';
import type { Certificate } from '../api/types';
import { Problem } from '../parts/states';
import { Time } from '../parts/values';
import { t } from '../texts/endpoints';
import { type CredentialField, type CredentialsDraft, fieldsInUse } from './credentials-draft';

const types = (): ComboboxItem[] => [
  { value: '', label: t('auth.type.none') },
  { value: 'oauth2', label: t('auth.type.oauth2') },
  { value: 'basic', label: t('auth.type.basic') },
];
const methods = (): ComboboxItem[] => [
  { value: 'client_secret_basic', label: t('auth.method.header') },
  { value: 'client_secret_post', label: t('auth.method.body') },
  { value: 'private_key_jwt', label: t('auth.method.jwt') },
  { value: 'tls_client_auth', label: t('auth.method.tls') },
];
/** A browser must not offer its own passwords here, nor send a key to a spelling service. */
const SECRET = { type: 'password', autoComplete: 'new-password' };
const PEM = { rows: 4, spellCheck: false, autoComplete: 'off' };

interface Props {
  draft: CredentialsDraft;
  onChange(draft: CredentialsDraft): void;
  error: ApiError | undefined;
}

export function CredentialFields({ draft, onChange, error }: Props): ReactNode {
  const { texts, stored } = draft;
  const [open, setOpen] = useState(stored !== undefined);
  const inUse = fieldsInUse(draft);
  const faulty =
    error?.param === 'client_certificate' ? 'client_certificate.certificate' : error?.param?.split('.', 2).join('.');
  const hasField = !faulty?.startsWith('authentication') || inUse.some((name) => faulty === `authentication.${name}`);
  const text = (field: CredentialField): object => ({
    value: texts[field] ?? '',
    error: faulty === field ? error?.message : undefined,
    onChange: ({ target }: ChangeEvent<HTMLInputElement>) =>
      onChange({ ...draft, texts: { ...texts, [field]: target.value } }),
  });
  const {
    type: storedType,
    auth_method: storedMethod = '',
    certificate_details: jwtCertificate,
  } = stored?.authentication ?? {};
  const kept = (isStored: unknown): object => ({ placeholder: isStored ? t('auth.kept') : undefined });
  const remove = (name: 'client_certificate' | 'server_ca'): void =>
    stored && onChange({ ...draft, stored: { ...stored, [name]: null } });

  return (
    <details open={open || error !== undefined} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>{t('auth')}</summary>
      <Stack mt="sm">
        <Text size="sm" c="dimmed">
          {t('auth.about')}
        </Text>
        <SimpleGrid cols={{ base: 1, md: 2 }}>
          <NativeSelect label={t('auth.type')} data={types()} {...text('authentication.type')} />
          {inUse.includes('username') && (
            <>
              <TextInput label={t('auth.user')} autoComplete="off" {...text('authentication.username')} />
              <TextInput
                label={t('auth.password')}
                {...SECRET}
                {...kept(storedType === 'basic')}
                {...text('authentication.password')}
              />
            </>
          )}
          {inUse.includes('token_url') && (
            <>
              <TextInput
                label={t('auth.tokenUrl')}
                inputMode="url"
                placeholder="https://login.example.com/oauth2/token"
                {...text('authentication.token_url')}
              />
              <TextInput label={t('auth.clientId')} autoComplete="off" {...text('authentication.client_id')} />
              <NativeSelect label={t('auth.method')} data={methods()} {...text('authentication.auth_method')} />
              {inUse.includes('client_secret') && (
                <TextInput
                  label={t('auth.clientSecret')}
                  {...SECRET}
                  {...kept(storedMethod.startsWith('client_secret'))}
                  {...text('authentication.client_secret')}
                />
              )}
              <TextInput label={t('auth.scope')} {...text('authentication.scope')} />
              <Textarea
                label={t('auth.params')}
                description={t('auth.params.about')}
                placeholder="audience=https://erp.example.com"
                {...text('authentication.extra_params')}
              />
            </>
          )}
          {inUse.includes('private_key') && (
            <>
              <Textarea
                label={t('auth.jwtKey')}
                description={t('auth.pem')}
                {...PEM}
                {...kept(storedMethod === 'private_key_jwt')}
                {...text('authentication.private_key')}
              />
              <Textarea
                label={t('auth.jwtCertificate')}
                description={t('auth.jwtCertificate.about')}
                {...PEM}
                {...kept(jwtCertificate)}
                {...text('authentication.certificate')}
              />
              <TextInput
                label={t('auth.jwtKeyId')}
                description={t('auth.jwtKeyId.about')}
                {...text('authentication.key_id')}
              />
              <TextInput
                label={t('auth.jwtAlgorithm')}
                description={t('auth.jwtAlgorithm.about')}
                {...text('authentication.algorithm')}
              />
              <TextInput
                label={t('auth.jwtAudience')}
                description={t('auth.jwtAudience.about')}
                {...text('authentication.assertion_audience')}
              />
            </>
          )}
        </SimpleGrid>
        <SimpleGrid cols={{ base: 1, md: 2 }}>
          <Textarea
            label={t('auth.certificate')}
            description={t('auth.certificate.about')}
            {...PEM}
            {...kept(stored?.client_certificate)}
            {...text('client_certificate.certificate')}
          />
          <Textarea
            label={t('auth.privateKey')}
            description={t('auth.pem')}
            {...PEM}
            {...kept(stored?.client_certificate)}
            {...text('client_certificate.private_key')}
          />
        </SimpleGrid>
        {stored?.client_certificate && (
          <Stored
            certificates={[stored.client_certificate]}
            verb={t('auth.certificate.remove')}
            onRemove={() => remove('client_certificate')}
          />
        )}
        <Textarea
          label={t('auth.authorities')}
          description={t('auth.authorities.about')}
          {...PEM}
          {...kept(stored?.server_ca)}
          {...text('server_ca')}
        />
        {stored?.server_ca && (
          <Stored
            certificates={stored.server_ca.authorities}
            verb={t('auth.authorities.remove')}
            onRemove={() => remove('server_ca')}
          />
        )}
        {error && !hasField && <Problem error={error} />}
      </Stack>
    </details>
  );
}

function Stored({
  certificates,
  verb,
  onRemove,
}: {
  certificates: Certificate[];
  verb: string;
  onRemove(): void;
}): ReactNode {
  return (
    <Group justify="space-between">
      <div>
        {certificates.map(({ subject, expires_at }, index) => (
          <Text key={index} size="sm">
            {t.rich('auth.validUntil', { subject, time: <Time at={expires_at} exact /> })}
          </Text>
        ))}
      </div>
      <Button variant="default" size="xs" onClick={onRemove}>
        {verb}
      </Button>
    </Group>
  );
}
