// Every setting, in one place. Values come from the environment.
import * as brand from './brand-readers';
import * as read from './readers';

export interface Declaration<T> {
  readonly name: string;
  readonly about: string;
  readonly read: read.Reader<T>;
  /** As text. A setting without one may be undefined. */
  readonly fallback?: string;
  /** Its value never appears in a message. */
  readonly secret?: boolean;
}

function setting<T>(name: string, reader: read.Reader<T>, fallback: string, about: string): Declaration<T> {
  return { name, read: reader, fallback, about };
}

function optional<T>(name: string, reader: read.Reader<T>, about: string): Declaration<T | undefined> {
  return { name, read: reader, about };
}

function secret<T>(name: string, reader: read.Reader<T>, about: string): Declaration<T | undefined> {
  return { name, read: reader, about, secret: true };
}

// prettier-ignore
export const DECLARATIONS = {
  host: setting('BILLHOOK_HOST', read.matching(/^[\w.:-]+$/, 'a host name or an IP address'), '127.0.0.1', 'The address to listen on. Under `start`, only the public ports use it.'),
  port: setting('BILLHOOK_PORT', read.port, '8080', 'The public HTTP port; 0 picks a free one.'),
  publicUrl: optional('BILLHOOK_PUBLIC_URL', brand.baseUrl, 'Where accounts reach Billhook, for links, with the path that a proxy puts it under. By default, the host and port.'),
  publishGrpcPort: optional('BILLHOOK_PUBLISH_GRPC_PORT', read.port, 'Opens the public gRPC interface for publishing.'),
  dataDir: setting('BILLHOOK_DATA_DIR', read.text, '.billhook', 'The embedded servers\' data and the generated keys.'),
  envFile: setting('BILLHOOK_ENV_FILE', read.text, '.env', 'A file of `NAME=value` lines that fills in what the environment leaves out.'),
  logLevel: setting('BILLHOOK_LOG_LEVEL', read.oneOf('debug', 'info', 'warn', 'error', 'silent'), 'info', 'At `debug`, every attempt is logged.'),
  logFormat: setting('BILLHOOK_LOG_FORMAT', read.oneOf('auto', 'json', 'pretty'), 'auto', '`auto` is `pretty` on a terminal and `json` elsewhere.'),

  adminKeys: secret('BILLHOOK_ADMIN_KEY', read.listOf(read.key(8)), 'The operator\'s key. Several, separated by commas, all work. `start` generates one.'),
  encryptionKeys: secret('BILLHOOK_ENCRYPTION_KEYS', read.listOf(read.key(32)), 'Encrypts endpoint secrets. Of several, the first encrypts and all decrypt. `start` generates one.'),
  serviceKeys: secret('BILLHOOK_SERVICE_KEY', read.listOf(read.key(16)), 'Authenticates calls between services. Of several, the first is sent. By default it is derived from the admin key.'),

  clientUrl: optional('BILLHOOK_URL', read.url('http', 'https'), 'The Billhook that the command line talks to. By default, the local `billhook start`.'),
  clientKey: secret('BILLHOOK_API_KEY', read.text, 'The key that the command line uses: the admin key, an operator key, or an account\'s native key.'),

  databaseUrl: secret('DATABASE_URL', read.url('postgres', 'postgresql'), 'The PostgreSQL database. Without it, `start` runs its own.'),
  kafkaBrokers: optional('KAFKA_BROKERS', read.listOf(read.hostAndPort), 'The brokers, separated by commas. Without it, `start` runs its own.'),
  kafkaSsl: setting('KAFKA_SSL', read.flag, 'false', 'Connects to Kafka over TLS.'),
  kafkaSslCa: optional('KAFKA_SSL_CA_FILE', read.fileContents, 'The PEM file of the brokers\' certificate authority. Implies TLS.'),
  kafkaSslCert: optional('KAFKA_SSL_CERT_FILE', read.fileContents, 'The PEM file of a client certificate for Kafka. Implies TLS.'),
  kafkaSslKey: optional('KAFKA_SSL_KEY_FILE', read.fileContents, 'The private key of that certificate, not encrypted.'),
  kafkaSaslMechanism: optional('KAFKA_SASL_MECHANISM', read.oneOf('plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer'), 'Signs in to Kafka with SASL.'),
  kafkaSaslUsername: optional('KAFKA_SASL_USERNAME', read.text, 'The SASL user, or the OAuth client\'s id.'),
  kafkaSaslPassword: secret('KAFKA_SASL_PASSWORD', read.text, 'The SASL password, or the OAuth client\'s secret.'),
  kafkaOauthTokenUrl: optional('KAFKA_OAUTH_TOKEN_URL', read.url('https', 'http'), 'For `oauthbearer`: the endpoint that gives tokens for client credentials.'),
  kafkaOauthScope: optional('KAFKA_OAUTH_SCOPE', read.text, 'The scope to ask it for.'),
  kafkaOauthTokenFile: optional('KAFKA_OAUTH_TOKEN_FILE', read.readablePath, 'In place of that endpoint: a file with the token, which is read at each sign-in.'),
  kafkaOauthExtensions: setting('KAFKA_OAUTH_EXTENSIONS', read.listOf(read.matching(/^(?!auth=)[A-Za-z]+=[ -~]+$/, 'pairs such as logicalCluster=lkc-1')), '', 'SASL extensions to send with the token, as `name=value`, separated by commas.'),
  topicPrefix: setting('BILLHOOK_TOPIC_PREFIX', read.matching(/^[\w.-]{1,100}$/, 'up to 100 letters, digits and . _ -'), 'billhook.', 'Starts the name of every topic and consumer group.'),
  partitions: setting('BILLHOOK_PARTITIONS', read.integer(1, 1024), '4', 'Partitions per topic, and so the most dispatchers that a pool can use. Raising it adds partitions.'),
  replicationFactor: optional('BILLHOOK_REPLICATION_FACTOR', read.integer(1, 9), 'For new topics. By default 3, or the number of brokers if there are fewer.'),
  minInsyncReplicas: optional('BILLHOOK_MIN_INSYNC_REPLICAS', read.integer(1, 9), 'For new topics. By default one less than the replication factor, and at least 1.'),
  smtpUrl: secret('SMTP_URL', read.url('smtp', 'smtps'), 'The mail server for failure e-mails. Without it, none are sent.'),
  smtpCa: optional('SMTP_CA_FILE', read.fileContents, 'The PEM file of the mail server\'s certificate authority. Implies TLS.'),
  mailFrom: setting('BILLHOOK_MAIL_FROM', read.matching(/^[^\p{Cc}]+@[^\p{Cc}]+$/u, 'an e-mail address'), 'Billhook <billhook@localhost>', 'The sender of those e-mails.'),
  mailGatherSeconds: setting('BILLHOOK_MAIL_GATHER_SECONDS', read.integer(0, 3600), '5', 'How long news for an account waits for more, so that one e-mail tells it all.'),
  mailLinkUrl: optional('BILLHOOK_MAIL_LINK_URL', brand.webUrl, 'The page of your product that signs a user in to the portal. Links in e-mails lead there, with `account` and `next`.'),

  brandName: setting('BILLHOOK_BRAND_NAME', read.matching(/^[^\p{Cc}\p{Zl}\p{Zp}]{1,60}$/u, 'one line of up to 60 characters'), 'Billhook', 'The name on the portal, the consent page, the API reference and the e-mails.'),
  brandLogo: optional('BILLHOOK_BRAND_LOGO', brand.image, 'Shown there in place of the name: an image\'s URL, or the path of a file of up to 512 KiB.'),
  brandIcon: optional('BILLHOOK_BRAND_ICON', brand.image, 'The square image for the browser\'s tab, given in the same way.'),
  brandColor: setting('BILLHOOK_BRAND_COLOR', brand.colour, '#3b5bdb', 'The accent colour, as CSS writes it; the `#` may be left out. Text gets shades of it that are readable.'),
  brandDocsUrl: optional('BILLHOOK_BRAND_DOCS_URL', brand.webUrl, 'Your own documentation of webhooks, which those pages and the e-mails link to.'),
  userAgent: setting('BILLHOOK_USER_AGENT', read.matching(/^[ -~]{1,200}$/, 'up to 200 ASCII characters, such as Acme-Webhooks/1.0'), 'Billhook', 'The `User-Agent` of deliveries, and of requests for their OAuth tokens.'),
  returnUrl: optional('BILLHOOK_RETURN_URL', brand.webUrl, 'The page of your product that opens the portal. A visitor without a session is led there, unless the link had a `return_url`.'),
  offeredFormats: setting('BILLHOOK_OFFERED_FORMATS', read.listOf(read.matching(/^[\w.-]{1,64}$/, 'names of formats')), '', 'The formats that accounts can choose, with `native` for none. Without `native`, new endpoints get the first. By default all.'),
  offeredEventTypes: setting('BILLHOOK_OFFERED_EVENT_TYPES', read.listOf(read.matching(/^(\*|[a-z0-9_]+(\.[a-z0-9_]+)*\.([a-z0-9_]+|\*))$/, 'event types or families, such as invoice.*,quote.approved')), '', 'The event types that accounts see in the catalog and can subscribe to, such as `invoice.*,quote.approved`. By default all.'),
  frameAncestors: setting('BILLHOOK_FRAME_ANCESTORS', brand.origins, '', 'The origins that may show the portal in a frame, such as `https://app.example.com`. By default none may.'),

  eventCatalogAddress: setting('BILLHOOK_EVENT_CATALOG_ADDRESS', read.hostAndPort, '127.0.0.1:7101', 'Where the other services reach `event-catalog`.'),
  subscriptionAddress: setting('BILLHOOK_SUBSCRIPTION_ADDRESS', read.hostAndPort, '127.0.0.1:7102', 'Where they reach `subscription`.'),
  dispatcherAddress: setting('BILLHOOK_DISPATCHER_ADDRESS', read.hostAndPort, '127.0.0.1:7103', 'Where they reach any `dispatcher`.'),
  deliveryLogAddress: setting('BILLHOOK_DELIVERY_LOG_ADDRESS', read.hostAndPort, '127.0.0.1:7104', 'Where they reach `delivery-log`.'),
  serviceTlsCa: optional('BILLHOOK_SERVICE_TLS_CA_FILE', read.fileContents, 'Turns on mutual TLS between the services: the PEM file of the authority that signed their certificates.'),
  serviceTlsCert: optional('BILLHOOK_SERVICE_TLS_CERT_FILE', read.fileContents, 'This service\'s certificate, which must name the host of its address. The public gRPC port shows it too.'),
  serviceTlsKey: optional('BILLHOOK_SERVICE_TLS_KEY_FILE', read.fileContents, 'The private key of that certificate.'),
  grpcPort: optional('BILLHOOK_GRPC_PORT', read.port, 'The gRPC port of a lone service. By default, the port of its address above.'),
  healthPort: optional('BILLHOOK_HEALTH_PORT', read.port, 'Serves `/healthz`, `/readyz` and `/metrics` on a port of their own.'),

  allowNetworks: setting('BILLHOOK_ALLOW_NETWORKS', read.listOf(read.network), '', 'Internal networks that endpoints may be in. Plain `http://` is accepted there too.'),
  allowReceivers: setting('BILLHOOK_ALLOW_RECEIVERS', read.listOf(read.ipAndPort), '', 'The same, for single `ip:port` pairs.'),
  dnsServers: setting('BILLHOOK_DNS_SERVERS', read.listOf(read.ipAndPort), '', 'The `ip:port` of the name servers for endpoint hosts. By default, the system\'s.'),
  egressProxy: secret('BILLHOOK_EGRESS_PROXY', read.url('http', 'https'), 'A proxy that every delivery goes through, by `CONNECT`.'),
  egressAddresses: setting('BILLHOOK_EGRESS_ADDRESSES', read.listOf(read.ipAddress), '', 'The addresses that deliveries come from, for `ip_allowlist`.'),
  egressCert: optional('BILLHOOK_EGRESS_CERT_FILE', read.fileContents, 'The PEM file of a client certificate for every endpoint that has none of its own.'),
  egressKey: optional('BILLHOOK_EGRESS_KEY_FILE', read.fileContents, 'The private key of that certificate, not encrypted.'),
  egressCa: optional('BILLHOOK_EGRESS_CA_FILE', read.certificatesFile, 'The PEM file of authorities that are trusted for every endpoint, besides the public ones.'),

  pools: setting('BILLHOOK_POOLS', read.pools, '', 'Families that have dispatchers of their own, as in `money=invoice+payment,stock=product`. The same for every dispatcher.'),
  pool: setting('BILLHOOK_POOL', read.text, 'default', 'The pool of a lone dispatcher. `start` runs every pool.'),
  maxInFlight: setting('BILLHOOK_MAX_IN_FLIGHT', read.integer(4, 65536), '4096', 'The most requests that one dispatcher has open.'),
  keepReplyBodies: setting('BILLHOOK_KEEP_REPLY_BODIES', read.flag, 'true', 'Keeps the first 1 KiB of a failed reply in the log.'),
  disableAfterDays: optional('BILLHOOK_DISABLE_AFTER_DAYS', read.positiveNumber, 'Disables an endpoint that has failed for this long with no success. Paused time does not count.'),
  retentionDays: setting('BILLHOOK_RETENTION_DAYS', read.positiveNumber, '30', 'How long events and attempts are kept.'),
  maxEndpoints: setting('BILLHOOK_MAX_ENDPOINTS', read.integer(1, 100_000), '1000', 'Endpoints per account and mode.'),
  rateLimit: optional('BILLHOOK_RATE_LIMIT', read.integer(0, 1_000_000_000), 'API calls per minute and key, in place of each vendor\'s own rate; 0 for no limit.'),
  disabledDialects: setting('BILLHOOK_DISABLED_DIALECTS', read.listOf(read.text), '', 'Vendor APIs that are not served. Their endpoints still get deliveries.'),
  headerPrefix: setting('BILLHOOK_HEADER_PREFIX', read.matching(/^[A-Za-z][A-Za-z0-9-]{0,30}-$/, 'letters, digits and dashes that end in a dash, such as Acme-'), 'Factuarea-', 'Starts the native API\'s own header names.'),
  keyPrefix: setting('BILLHOOK_KEY_PREFIX', read.matching(/^[a-z][a-z0-9]{0,14}_$/, 'small letters and digits that end in _, such as acme_'), 'fact_', 'Starts new native API keys.'),
  outboxDatabaseUrl: secret('BILLHOOK_OUTBOX_DATABASE_URL', read.url('postgres', 'postgresql'), 'Your own database, from whose outbox table events are accepted.'),
  outboxTable: setting('BILLHOOK_OUTBOX_TABLE', read.matching(/^([a-z_][a-z0-9_]{0,62}\.)?[a-z_][a-z0-9_]{0,54}$/, 'table or schema.table, in lower-case letters, digits and _'), 'billhook_outbox', 'That table, which `billhook outbox-sql` describes.'),
  kafkaIntake: setting('BILLHOOK_KAFKA_INTAKE', read.flag, 'true', 'Accepts events from the `publish` topic.'),
} as const;
