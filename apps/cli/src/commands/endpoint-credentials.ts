// Secrets come from files, because arguments show in the process list and in the shell's history.
import { type Command, Option } from 'commander';
import { pair, repeated } from '../client/command';
import { misuse } from '../client/failure';
import { readInput } from '../client/read-input';

export interface CredentialOptions {
  readonly username?: string;
  readonly passwordFile?: string;
  readonly tokenUrl?: string;
  readonly clientId?: string;
  readonly clientSecretFile?: string;
  readonly authMethod?: string;
  readonly scope?: string;
  readonly tokenParam?: string[];
  readonly jwtKey?: string;
  readonly jwtCert?: string;
  readonly jwtKeyId?: string;
  readonly jwtAlgorithm?: string;
  readonly jwtAudience?: string;
  /** False, as for the next two, removes what is stored. */
  readonly authentication?: boolean;
  readonly clientCert?: string | false;
  readonly serverCa?: string | false;
  readonly clientKey?: string;
}

export function withCredentials(command: Command): Command {
  return command
    .optionsGroup('Authentication (a file may be - for standard input):')
    .option('--username <name>', 'Basic: the user')
    .option('--password-file <file>', 'Basic: its password')
    .option('--token-url <url>', "OAuth 2: the issuer's token endpoint")
    .option('--client-id <id>', 'OAuth 2: the client')
    .option('--client-secret-file <file>', 'OAuth 2: its secret')
    .addOption(
      new Option('--auth-method <method>', 'OAuth 2: how it signs in').choices([
        'client_secret_basic',
        'client_secret_post',
        'private_key_jwt',
        'tls_client_auth',
      ]),
    )
    .option('--scope <scopes>', 'OAuth 2: separated by spaces')
    .option('--token-param <name=value>', 'OAuth 2: such as audience=…; may be repeated', repeated)
    .option('--jwt-key <file>', 'OAuth 2: a PEM key that signs a JWT, in place of the secret')
    .option('--jwt-cert <file>', "that key's certificate, for its thumbprint")
    .option('--jwt-key-id <kid>', "that key's id")
    .option('--jwt-algorithm <alg>', 'such as PS256')
    .option('--jwt-audience <aud>', 'by default the token URL')
    .option('--no-authentication', 'remove Basic or OAuth 2')
    .option('--client-cert <file>', 'a PEM certificate for mutual TLS')
    .option('--client-key <file>', 'its PEM key, unless that is in the same file')
    .option('--no-client-cert', 'remove it')
    .option('--server-ca <file>', 'PEM authorities to trust besides the public ones')
    .option('--no-server-ca', 'remove them');
}

/** The API's fields. One that the options do not touch is undefined. */
export async function credentialsIn(options: CredentialOptions): Promise<Record<string, unknown>> {
  const { passwordFile, clientSecretFile, jwtKey, jwtCert, clientCert, clientKey, serverCa } = options;
  if (
    [passwordFile, clientSecretFile, jwtKey, jwtCert, clientCert, clientKey, serverCa].filter((file) => file === '-')
      .length > 1
  )
    throw misuse('Only one file can be standard input.');
  if (clientKey && !clientCert) throw misuse('--client-key needs --client-cert.');
  const certificate = await textOf(clientCert);
  return {
    authentication: await authenticationIn(options),
    client_certificate:
      clientCert === false
        ? null
        : certificate === undefined
          ? undefined
          : { certificate, private_key: (await textOf(clientKey)) ?? certificate },
    server_ca: serverCa === false ? null : await textOf(serverCa),
  };
}

async function authenticationIn(options: CredentialOptions): Promise<object | null | undefined> {
  const basic = { username: options.username, password: await textOf(options.passwordFile) };
  const oauth2 = {
    token_url: options.tokenUrl,
    client_id: options.clientId,
    client_secret: await textOf(options.clientSecretFile),
    auth_method: options.authMethod,
    scope: options.scope,
    extra_params:
      options.tokenParam && Object.fromEntries(options.tokenParam.map((text) => pair(text, '=', 'name=value'))),
    private_key: await textOf(options.jwtKey),
    certificate: await textOf(options.jwtCert),
    key_id: options.jwtKeyId,
    algorithm: options.jwtAlgorithm,
    assertion_audience: options.jwtAudience,
  };
  const given = Object.entries({ basic, oauth2 }).filter(([, fields]) =>
    Object.values(fields).some((value) => value !== undefined),
  );
  const isRemoved = options.authentication === false;
  if (given.length + Number(isRemoved) > 1)
    throw misuse('Give the options of Basic, those of OAuth 2, or --no-authentication; not several.');
  if (isRemoved) return null;
  return given[0] && { type: given[0][0], ...given[0][1] };
}

/** Without the byte order mark and the last line break that editors add. */
async function textOf(file: string | false | undefined): Promise<string | undefined> {
  if (file === undefined || file === false) return undefined;
  const bytes = await readInput(file);
  const isUtf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
  return new TextDecoder(isUtf16 ? 'utf-16le' : 'utf-8').decode(bytes).replace(/\r?\n$/, '');
}

/** `--client-secret-file` alone replaces the secret, and leaves the rest as it is. */
export function completed(given: object, stored: unknown): object {
  const named = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const {
    type,
    auth_method: method,
    key_id,
    algorithm,
    assertion_audience,
    ...kept
  } = (stored ?? {}) as Record<string, unknown>;
  if (named.type !== type) return named;
  const impliedMethod = named.private_key
    ? 'private_key_jwt'
    : named.client_secret && !String(method).startsWith('client_secret')
      ? 'client_secret_basic'
      : method;
  const auth_method: unknown = named.auth_method ?? impliedMethod;
  // A new key has an id and an algorithm of its own.
  const jwt =
    auth_method !== 'private_key_jwt' ? {} : { assertion_audience, ...(!named.private_key && { key_id, algorithm }) };
  return { ...kept, ...jwt, auth_method, ...named };
}
