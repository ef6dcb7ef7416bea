import { constants } from 'node:crypto';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:https';
import path from 'node:path';
import { AddressGuard, dialDirectly, Sender, Targets, TlsIdentity } from '@billhook/egress';
import { scratchFolder, until } from '@billhook/testing';
import { Authority } from '../deploy/support/authority';

const folder = scratchFolder();
const authority = new Authority(path.join(folder, 'ours'));
const local = authority.issue('receiver');
const trusting = (more = {}) => new TlsIdentity({ authorities: [authority.cert], ...more });
const sender = new Sender(new Targets(new AddressGuard(['127.0.0.1/32']), async () => ['127.0.0.1']), dialDirectly);
const servers = [];

afterAll(() => {
  sender.close();
  for (const server of servers) server.close();
  rmSync(folder, { recursive: true });
});

/** It closes each connection, and answers with how that was made. */
async function receiver(options = {}, { cert, key } = local) {
  const server = createServer({ cert, key, ...options }, ({ socket }, response) => {
    const client = socket.getPeerCertificate().subject?.CN;
    response
      .writeHead(200, { connection: 'close' })
      .end(`${socket.isSessionReused() ? 'resumed' : 'new'}${client ? ` ${client}` : ''}`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  servers.push(server);
  const post = (identity, host = 'localhost') =>
    new Promise((resolve) =>
      sender.post(
        {
          url: new URL(`https://${host}:${server.address().port}/`),
          headers: {},
          body: Buffer.from('{}'),
          timeoutMs: 20_000,
          identity,
        },
        ({ body, failure }) => resolve(failure?.message ?? String(body)),
      ),
    );
  return { server, post };
}

it.each(['TLSv1.2', 'TLSv1.3'])('resumes a %s session only with the same host and identity', async (maxVersion) => {
  const { post } = await receiver({ maxVersion, requestCert: true, rejectUnauthorized: false, ca: authority.cert });
  const [alice, nobody] = [trusting(authority.issue('alice')), trusting()];
  expect([await post(alice), await post(alice), await post(alice)]).toEqual([
    'new alice',
    'resumed alice',
    'resumed alice',
  ]);
  expect([await post(nobody), await post(nobody)]).toEqual(['new', 'resumed']);
  for (let tries = 0; tries < 2; tries++) {
    expect(await post(nobody, 'other.test')).toMatch(/is not in the cert's altnames/);
    expect(await post(undefined)).toMatch(/not lead to a trusted|not trusted/);
  }
});

it.each(['X25519', 'P-256', 'P-384', 'P-521', 'X25519MLKEM768', 'SecP384r1MLKEM1024'])(
  'reaches a receiver whose only group is %s',
  async (ecdhCurve) => {
    const [{ post }, identity] = [await receiver({ ecdhCurve }), trusting()];
    expect([await post(identity), await post(identity)]).toEqual(['new', 'resumed']);
  },
);

it('leaves out the post-quantum key share only for a receiver that has passed it over', async () => {
  const SHARE_BYTES = 1184;
  const identity = trusting();
  /** How much the receiver reads in the handshake of the next request. */
  const handshakeBytes = async ({ server, post }) => {
    const read = once(server, 'connection').then(([tcp]) => once(server, 'secureConnection').then(() => tcp.bytesRead));
    expect(await post(identity)).toMatch(/^(new|resumed)$/);
    return read;
  };
  const [classic, modern] = [await receiver({ ecdhCurve: 'X25519' }), await receiver()];
  for (const one of [classic, modern]) expect(await handshakeBytes(one)).toBeGreaterThan(SHARE_BYTES);

  expect(await handshakeBytes(classic)).toBeLessThan(SHARE_BYTES);
  expect(await handshakeBytes(modern)).toBeGreaterThan(SHARE_BYTES);
  classic.server.setSecureContext({ cert: local.cert, key: local.key, ecdhCurve: 'X25519MLKEM768' });
  expect(await handshakeBytes(classic)).toBeGreaterThan(SHARE_BYTES);
});

it('reaches a receiver that fails every resumption, and stops offering it one', async () => {
  const { server, post } = await receiver({ maxVersion: 'TLSv1.2', secureOptions: constants.SSL_OP_NO_TICKET });
  let offers = 0;
  const issued = new Set();
  server.on('newSession', (id, _session, done) => issued.add(id.toString('hex')) && done());
  server.on('resumeSession', (id, done) =>
    done(issued.has(id.toString('hex')) ? new Error(`Offer ${++offers}`) : null),
  );
  const identity = trusting();
  expect([await post(identity), await post(identity), await post(identity)]).toEqual(['new', 'new', 'new']);
  expect(offers).toBe(1);
});

it('resumes no session beyond the end of its certificate', async () => {
  const endsAt = Date.now() + 6000;
  const { post } = await receiver({}, authority.issueDated('brief', -1, 6 / 86_400));
  const identity = trusting();
  expect([await post(identity, '127.0.0.1'), await post(identity, '127.0.0.1')]).toEqual(['new', 'resumed']);
  await until(() => Date.now() > endsAt + 2000);
  expect(await post(identity, '127.0.0.1')).toMatch(/has expired/);
});
