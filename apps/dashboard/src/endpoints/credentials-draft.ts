// An endpoint's credentials as the form holds them. Secrets are never read back, so an empty one means "keep it".
import { ApiError } from '../api/client';
import type { Endpoint } from '../api/types';
import { t } from '../texts/endpoints';

export const CREDENTIAL_FIELDS = ['authentication', 'client_certificate', 'server_ca'];

const BASIC = ['username', 'password'] as const;
const OAUTH2 = ['token_url', 'client_id', 'auth_method', 'scope', 'extra_params'] as const;
const JWT = ['private_key', 'certificate', 'key_id', 'algorithm', 'assertion_audience'] as const;

type AuthenticationField = (typeof BASIC | typeof OAUTH2 | typeof JWT)[number] | 'client_secret';
/** As the API names them in an error. */
export type CredentialField =
  | `authentication.${AuthenticationField | 'type'}`
  | `client_certificate.${'certificate' | 'private_key'}`
  | 'server_ca';

export interface CredentialsDraft {
  readonly texts: Readonly<Partial<Record<CredentialField, string>>>;
  /** Undefined if the endpoint has none. A certificate that is to be removed is null here. */
  readonly stored?: Pick<Endpoint, 'authentication' | 'client_certificate' | 'server_ca'>;
}

export function credentialsDraftOf(endpoint?: Endpoint): CredentialsDraft {
  const { authentication = null, client_certificate = null, server_ca = null } = endpoint ?? {};
  const params = Object.entries(authentication?.extra_params ?? {}).map(([name, value]) => `${name}=${value}`);
  const shown = { auth_method: 'client_secret_basic', ...authentication, extra_params: params.join('\n') };
  return {
    texts: Object.fromEntries(
      Object.entries(shown).flatMap(([name, value]) =>
        typeof value === 'string' ? [[`authentication.${name}`, value]] : [],
      ),
    ),
    stored:
      (authentication ?? client_certificate ?? server_ca)
        ? { authentication, client_certificate, server_ca }
        : undefined,
  };
}

/** The fields of `authentication` that the chosen type and method use. */
export function fieldsInUse({ texts }: CredentialsDraft): readonly AuthenticationField[] {
  const [type, method = ''] = [texts['authentication.type'], texts['authentication.auth_method']];
  if (type !== 'oauth2') return type === 'basic' ? BASIC : [];
  if (method === 'private_key_jwt') return [...OAUTH2, ...JWT];
  return method.startsWith('client_secret') ? [...OAUTH2, 'client_secret'] : OAUTH2;
}

function paramsOf(text: string): Record<string, string> {
  const params = new Map<string, string>();
  for (const line of text.split('\n').filter((candidate) => candidate.trim())) {
    const [, name, value = ''] = /^\s*([^=\s]+)\s*=(.*)$/.exec(line) ?? [];
    if (!name || params.has(name))
      throw new ApiError(
        name ? t('fault.twice', { name }) : t('fault.parameter', { line }),
        422,
        undefined,
        'authentication.extra_params',
      );
    params.set(name, value.trim());
  }
  return Object.fromEntries(params);
}

function authenticationOf(draft: CredentialsDraft): object | null {
  const type = draft.texts['authentication.type'];
  if (!type) return null;
  const fields = fieldsInUse(draft).flatMap((name): [string, unknown][] => {
    const typed = draft.texts[`authentication.${name}`] ?? '';
    const text = name === 'password' ? typed : typed.trim();
    return text === '' ? [] : [[name, name === 'extra_params' ? paramsOf(text) : text]];
  });
  return { type, ...Object.fromEntries(fields) };
}

/** The request's fields for what differs from `before`. */
export function credentialChanges(draft: CredentialsDraft, before: CredentialsDraft): Record<string, unknown> {
  const changes: Record<string, unknown> = {};
  const authentication = authenticationOf(draft);
  if (JSON.stringify(authentication) !== JSON.stringify(authenticationOf(before)))
    changes.authentication = authentication;
  for (const name of ['client_certificate', 'server_ca'] as const)
    if (before.stored?.[name] && !draft.stored?.[name]) changes[name] = null;
  const textOf = (field: CredentialField): string | undefined => draft.texts[field]?.trim() || undefined;
  const [certificate, private_key] = [
    textOf('client_certificate.certificate'),
    textOf('client_certificate.private_key'),
  ];
  if (certificate ?? private_key) changes.client_certificate = { certificate, private_key };
  if (textOf('server_ca')) changes.server_ca = textOf('server_ca');
  return changes;
}
