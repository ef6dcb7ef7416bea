import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { type EmbeddedServer, freePorts, startKafka } from '@billhook/embedded-servers';
import type { Certificate } from './authority';

export const SASL_USER = 'billhook';
export const SASL_PASSWORD = 'sasl-password-for-tests';

/** Its clients need TLS, and SASL by any of the three mechanisms. */
export async function startSecuredBroker(folder: string, { cert, key }: Certificate): Promise<EmbeddedServer> {
  const keystore = path.join(folder, 'broker.pem');
  writeFileSync(keystore, key + cert);
  const [ownPort] = await freePorts(1);
  const scram = ['SCRAM-SHA-256', 'SCRAM-SHA-512'];
  const login = (mechanism: string, module: string): [string, string] => [
    `listener.name.sasl_ssl.${mechanism.toLowerCase()}.sasl.jaas.config`,
    `org.apache.kafka.common.security.${module};`,
  ];
  return startKafka({
    dataDir: path.join(folder, 'kafka'),
    formatArguments: scram.flatMap((name) => ['--add-scram', `${name}=[name=${SASL_USER},password=${SASL_PASSWORD}]`]),
    properties: ({ port, controllerPort }) => ({
      // The broker needs a listener for itself too. Its address is never given to a client of the secured one.
      listeners: `SASL_SSL://localhost:${port},PLAINTEXT://127.0.0.1:${ownPort},CONTROLLER://127.0.0.1:${controllerPort}`,
      'listener.security.protocol.map': 'SASL_SSL:SASL_SSL,PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT',
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': keystore,
      'sasl.enabled.mechanisms': ['PLAIN', ...scram].join(','),
      ...Object.fromEntries([
        login('PLAIN', `plain.PlainLoginModule required user_${SASL_USER}="${SASL_PASSWORD}"`),
        ...scram.map((name) => login(name, 'scram.ScramLoginModule required')),
      ]),
    }),
  });
}
