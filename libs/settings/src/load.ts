import { createHmac, createPrivateKey, X509Certificate } from 'node:crypto';
import { DEFAULT_POOL } from '@billhook/domain';
import { type Declaration, DECLARATIONS } from './declarations';
import { SettingError } from './readers';

type Declared = typeof DECLARATIONS;
export type Settings = { readonly [Key in keyof Declared]: ReturnType<Declared[Key]['read']> };
export type Environment = Readonly<Record<string, string | undefined>>;

/** A blank value counts as unset. */
export function loadSettings(environment: Environment): Settings {
  const entries = Object.entries(DECLARATIONS).map(([key, declaration]) => [key, valueOf(declaration, environment)]);
  const settings = Object.fromEntries(entries) as Settings;
  checkTogether(settings);
  const derive = (adminKey: string): string => createHmac('sha256', adminKey).update('service key').digest('hex');
  return { ...settings, serviceKeys: settings.serviceKeys ?? settings.adminKeys?.map(derive) };
}

/** For a setting that is optional in general, but that the caller cannot do without. */
export function required<Key extends keyof Settings>(settings: Settings, key: Key): NonNullable<Settings[Key]> {
  const value = settings[key];
  if (value !== undefined && !(Array.isArray(value) && value.length === 0)) return value as NonNullable<Settings[Key]>;
  const name = key === 'serviceKeys' ? 'BILLHOOK_SERVICE_KEY or BILLHOOK_ADMIN_KEY' : DECLARATIONS[key].name;
  throw new SettingError(`Set ${name}: this service cannot start without it.`);
}

/** `BILLHOOK_` variables that mean nothing, and so are probably misspelt. */
export function unknownSettings(environment: Environment): string[] {
  const known = new Set(Object.values(DECLARATIONS).map(({ name }) => name));
  return Object.keys(environment).filter((name) => name.startsWith('BILLHOOK_') && !known.has(name));
}

function valueOf({ name, read, fallback, secret }: Declaration<unknown>, environment: Environment): unknown {
  const text = environment[name]?.trim() || fallback;
  try {
    return text === undefined ? undefined : read(text);
  } catch (error) {
    if (!(error instanceof SettingError)) throw error;
    throw new SettingError(`${name} must be ${error.message}${secret ? '' : `, but it is ${JSON.stringify(text)}`}.`);
  }
}

function checkTogether(settings: Settings): void {
  if (settings.pool !== DEFAULT_POOL && !settings.pools.has(settings.pool)) {
    throw new SettingError(`BILLHOOK_POOL is ${JSON.stringify(settings.pool)}. Declare that pool in BILLHOOK_POOLS.`);
  }
  checkKafkaSignIn(settings);
  checkKeyPair('BILLHOOK_EGRESS', settings.egressCert, settings.egressKey);
  const tls = [settings.serviceTlsCa, settings.serviceTlsCert, settings.serviceTlsKey];
  if (tls.some(Boolean) && !tls.every(Boolean))
    throw new SettingError('Set the three BILLHOOK_SERVICE_TLS_ files together.');
  if ((settings.minInsyncReplicas ?? 0) > (settings.replicationFactor ?? Infinity)) {
    throw new SettingError('BILLHOOK_MIN_INSYNC_REPLICAS must not be above BILLHOOK_REPLICATION_FACTOR.');
  }
}

function checkKafkaSignIn(settings: Settings): void {
  const { kafkaSaslMechanism: mechanism, kafkaOauthTokenUrl: tokenUrl, kafkaOauthTokenFile: tokenFile } = settings;
  if (mechanism === 'oauthbearer' ? !tokenUrl === !tokenFile : tokenUrl || tokenFile) {
    throw new SettingError(
      'Set KAFKA_SASL_MECHANISM=oauthbearer together with one of KAFKA_OAUTH_TOKEN_URL and KAFKA_OAUTH_TOKEN_FILE.',
    );
  }
  const sasl = [mechanism, settings.kafkaSaslUsername, settings.kafkaSaslPassword];
  if (!tokenFile && sasl.some(Boolean) && !sasl.every(Boolean)) {
    throw new SettingError('Set KAFKA_SASL_MECHANISM, KAFKA_SASL_USERNAME and KAFKA_SASL_PASSWORD together.');
  }
  checkKeyPair('KAFKA_SSL', settings.kafkaSslCert, settings.kafkaSslKey);
}

function checkKeyPair(prefix: string, cert: string | undefined, key: string | undefined): void {
  if (!cert !== !key) throw new SettingError(`Set ${prefix}_CERT_FILE and ${prefix}_KEY_FILE together.`);
  if (cert && key && !belongTogether(cert, key)) {
    throw new SettingError(
      `${prefix}_CERT_FILE must hold a PEM certificate, and ${prefix}_KEY_FILE its private key, not encrypted.`,
    );
  }
}

function belongTogether(cert: string, key: string): boolean {
  try {
    return new X509Certificate(cert).checkPrivateKey(createPrivateKey({ key, passphrase: '' }));
  } catch {
    return false;
  }
}
