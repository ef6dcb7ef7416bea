import { randomBytes } from 'node:crypto';
import path from 'node:path';
import { type EmbeddedServer, freePorts, startKafka } from '@billhook/embedded-servers';

/** Three nodes, each a broker and a controller. The node id is the index. */
export async function startThreeBrokers(folder: string): Promise<EmbeddedServer[]> {
  const clusterId = randomBytes(16).toString('base64url');
  const controllerPorts = await freePorts(3);
  const voters = controllerPorts.map((port, id) => `${id}@127.0.0.1:${port}`).join(',');
  return Promise.all(
    controllerPorts.map((controllerPort, id) =>
      startKafka({
        dataDir: path.join(folder, `kafka-${id}`),
        clusterId,
        properties: ({ port }) => ({
          'node.id': id,
          listeners: `PLAINTEXT://127.0.0.1:${port},CONTROLLER://127.0.0.1:${controllerPort}`,
          'controller.quorum.voters': voters,
          'offsets.topic.replication.factor': 3,
          // A busy machine must not pass for a second loss.
          'broker.session.timeout.ms': 6000,
        }),
      }),
    ),
  );
}
