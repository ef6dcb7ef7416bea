import { Button, Group, NativeSelect, SimpleGrid, Stack, Text, Textarea, TextInput } from '@mantine/core';
import { type ChangeEvent, type ReactNode, useState } from 'react';
import type { ApiError } from '../api/client';
import type { Certificate } from '../api/types';
import { Problem } from '../parts/states';
import { Time } from '../parts/values';
import { type CredentialField, type CredentialsDraft, fieldsInUse } from './credentials-draft';

const TYPES = [
  { value: '', label: 'The signature alone' },
  { value: 'oauth2', label: 'OAuth 2, client credentials' },
  { value: 'basic', label: 'User name and password' },
];
const METHODS = [
  { value: 'client_secret_basic', label: 'A secret, in the header' },
  { value: 'client_secret_post', label: 'A secret, in the body' },
  { value: 'private_key_jwt', label: 'A signed JWT' },
  { value: 'tls_client_auth', label: 'The client certificate' },
];
const KEPT = 'Stored. Leave it empty to keep it.';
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
  const kept = (isStored: unknown): object => ({ placeholder: isStored ? KEPT : undefined });
  const remove = (name: 'client_certificate' | 'server_ca'): void =>
    stored && onChange({ ...draft, stored: { ...stored, [name]: null } });

  return (
    <details open={open || error !== undefined} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>Authentication</summary>
      <Stack mt="sm">
        <Text size="sm" c="dimmed">
          Secrets are not shown again. If a URL moves to another host, enter them again.
        </Text>
        <SimpleGrid cols={{ base: 1, md: 2 }}>
          <NativeSelect label="The receiver asks for" data={TYPES} {...text('authentication.type')} />
          {inUse.includes('username') && (
            <>
              <TextInput label="User name" autoComplete="off" {...text('authentication.username')} />
              <TextInput
                label="Password"
                {...SECRET}
                {...kept(storedType === 'basic')}
                {...text('authentication.password')}
              />
            </>
          )}
          {inUse.includes('token_url') && (
            <>
              <TextInput
                label="Token endpoint"
                inputMode="url"
                placeholder="https://login.example.com/oauth2/token"
                {...text('authentication.token_url')}
              />
              <TextInput label="Client id" autoComplete="off" {...text('authentication.client_id')} />
              <NativeSelect label="The client signs in with" data={METHODS} {...text('authentication.auth_method')} />
              {inUse.includes('client_secret') && (
                <TextInput
                  label="Client secret"
                  {...SECRET}
                  {...kept(storedMethod.startsWith('client_secret'))}
                  {...text('authentication.client_secret')}
                />
              )}
              <TextInput label="Scope" {...text('authentication.scope')} />
              <Textarea
                label="Extra parameters"
                description="One a line, as name=value."
                placeholder="audience=https://erp.example.com"
                {...text('authentication.extra_params')}
              />
            </>
          )}
          {inUse.includes('private_key') && (
            <>
              <Textarea
                label="JWT signing key"
                description="PEM, with no passphrase."
                {...PEM}
                {...kept(storedMethod === 'private_key_jwt')}
                {...text('authentication.private_key')}
              />
              <Textarea
                label="JWT certificate"
                description="PEM. For an issuer that finds the key by its thumbprint."
                {...PEM}
                {...kept(jwtCertificate)}
                {...text('authentication.certificate')}
              />
              <TextInput
                label="JWT key id"
                description="For an issuer that finds the key by its kid."
                {...text('authentication.key_id')}
              />
              <TextInput
                label="JWT algorithm"
                description="Empty for the key's usual one."
                {...text('authentication.algorithm')}
              />
              <TextInput
                label="JWT audience"
                description="Empty for the token endpoint."
                {...text('authentication.assertion_audience')}
              />
            </>
          )}
        </SimpleGrid>
        <SimpleGrid cols={{ base: 1, md: 2 }}>
          <Textarea
            label="Client certificate"
            description="PEM, with its intermediate certificates."
            {...PEM}
            {...kept(stored?.client_certificate)}
            {...text('client_certificate.certificate')}
          />
          <Textarea
            label="Private key"
            description="PEM, with no passphrase."
            {...PEM}
            {...kept(stored?.client_certificate)}
            {...text('client_certificate.private_key')}
          />
        </SimpleGrid>
        {stored?.client_certificate && (
          <Stored
            certificates={[stored.client_certificate]}
            verb="Remove the certificate"
            onRemove={() => remove('client_certificate')}
          />
        )}
        <Textarea
          label="Server authorities"
          description="PEM. For a receiver or an issuer whose certificate is from a private authority."
          {...PEM}
          {...kept(stored?.server_ca)}
          {...text('server_ca')}
        />
        {stored?.server_ca && (
          <Stored
            certificates={stored.server_ca.authorities}
            verb="Remove the authorities"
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
            {subject}, valid until <Time at={expires_at} exact />
          </Text>
        ))}
      </div>
      <Button variant="default" size="xs" onClick={onRemove}>
        {verb}
      </Button>
    </Group>
  );
}
