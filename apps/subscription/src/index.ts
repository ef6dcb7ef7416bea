import { AccessDefinition, EndpointsDefinition, OperatorKeysDefinition } from '@billhook/contracts';
import { hostService, type RunningService, type Runtime } from '@billhook/service-host';
import { Module } from '@nestjs/common';
import { AccessController } from './access/access.controller';
import { AccountEraser } from './access/account-eraser';
import { Accounts } from './access/accounts';
import { Credentials } from './access/credentials';
import { DataKeys } from './access/data-keys';
import { KeyRotation } from './access/key-rotation';
import { OperatorKeysController } from './access/operator-keys.controller';
import { Quotas } from './access/quotas';
import { RequestClaims } from './access/request-claims';
import { Tokens } from './access/tokens';
import { EndpointChecks } from './endpoints/endpoint-checks';
import { EndpointCommands } from './endpoints/endpoint-commands';
import { EndpointQueries } from './endpoints/endpoint-queries';
import { EndpointStore } from './endpoints/endpoint-store';
import { EndpointsTopic } from './endpoints/endpoints-topic';
import { EndpointsController } from './endpoints/endpoints.controller';
import { HealthReports } from './endpoints/health-reports';
import { PublishedEndpoints } from './endpoints/published-endpoints';
import { Revisions } from './endpoints/revisions';
import { RollbackDetector } from './endpoints/rollback-detector';
import { TopicRefiller } from './endpoints/topic-refiller';
import { Formats } from './formats/formats';
import { EndpointImport } from './importing/endpoint-import';
import { Exporter } from './importing/exporter';
import { Importer } from './importing/importer';
import { CertificateWatch } from './notices/certificate-watch';
import { MailComposer } from './notices/mail-composer';
import { Mailer } from './notices/mailer';
import { NewsStore } from './notices/news-store';
import { Notices } from './notices/notices';
import { AccessRetention } from './retention/access-retention';
import { schema } from './storage/schema';

export { schema };
export { examineMail } from './notices/examine-mail';

@Module({
  controllers: [AccessController, OperatorKeysController, EndpointsController],
  providers: [
    ...[AccountEraser, Accounts, Credentials, DataKeys, KeyRotation, Quotas, RequestClaims, Tokens],
    ...[EndpointChecks, EndpointCommands, EndpointQueries, EndpointStore, HealthReports],
    ...[EndpointsTopic, PublishedEndpoints, Revisions, RollbackDetector, TopicRefiller],
    ...[EndpointImport, Exporter, Importer],
    ...[CertificateWatch, MailComposer, Mailer, NewsStore, Notices],
    Formats,
    AccessRetention,
  ],
})
class SubscriptionModule {}

export function start(runtime: Runtime): Promise<RunningService> {
  const serves = [AccessDefinition, OperatorKeysDefinition, EndpointsDefinition];
  return hostService(
    { name: 'subscription', module: SubscriptionModule, schema, serves, address: runtime.settings.subscriptionAddress },
    runtime,
  );
}
