import type { Settings } from '@billhook/settings';
import { type ChannelCredentials, credentials, ServerCredentials } from '@grpc/grpc-js';

function filesOf({
  serviceTlsCa,
  serviceTlsCert,
  serviceTlsKey,
}: Settings): Record<'ca' | 'cert' | 'key', Buffer> | undefined {
  if (!serviceTlsCa || !serviceTlsCert || !serviceTlsKey) return undefined;
  return { ca: Buffer.from(serviceTlsCa), cert: Buffer.from(serviceTlsCert), key: Buffer.from(serviceTlsKey) };
}

export function clientCredentials(settings: Settings): ChannelCredentials {
  const files = filesOf(settings);
  return files ? credentials.createSsl(files.ca, files.key, files.cert) : credentials.createInsecure();
}

export function serverCredentials(settings: Settings, checkClients: boolean): ServerCredentials {
  const files = filesOf(settings);
  if (!files) return ServerCredentials.createInsecure();
  return ServerCredentials.createSsl(files.ca, [{ cert_chain: files.cert, private_key: files.key }], checkClients);
}
