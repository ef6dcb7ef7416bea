import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { loadSettings } from '@billhook/settings';
import { createLog } from '@billhook/telemetry';
import { ownSpace } from '@billhook/testing';
import { Kafka } from './kafka';

const FETCH = 1;
/** The answer's length, its correlation id, its error and the number of its entries. */
const ENTRIES_AT = 14;

it('does not start on a broker that lacks a request, and says which', async () => {
  const space = await ownSpace();
  const [host, port] = space.KAFKA_BROKERS.split(':');
  // The real broker, but for the newest Fetch in its first answer, which is now that of Kafka 2.0.
  const proxy = createServer((client) => {
    const broker = connect({ host, port: Number(port) });
    broker.once('data', (answer) => {
      for (let at = ENTRIES_AT; at + 6 <= answer.length; at += 6)
        if (answer.readInt16BE(at) === FETCH) answer.writeInt16BE(8, at + 4);
    });
    client.pipe(broker).pipe(client);
    for (const socket of [client, broker]) socket.on('error', () => undefined);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const settings = loadSettings({ ...space, KAFKA_BROKERS: `127.0.0.1:${proxy.address().port}` });

  await expect(Kafka.connect(settings, createLog(settings)).finally(() => proxy.close())).rejects.toThrow(
    'does not speak Fetch v10. Billhook needs Kafka 2.3 or later.',
  );
});
