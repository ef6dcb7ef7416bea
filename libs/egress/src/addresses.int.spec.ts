// A real name server, and a connector that only notes what it is asked for, so nothing here can dial.
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { PassThrough } from 'node:stream';
import { NameServer, scratchFolder, until } from '@billhook/testing';
import { AddressGuard, connectTo, createResolver, Targets } from '.';
import { readSearchDomains } from './search-domains';

let dns, targets;
beforeAll(async () => {
  dns = await NameServer.listen();
  const resolve = createResolver([dns.address], ['shop.svc.test', 'svc.test']);
  targets = new Targets(new AddressGuard(['127.0.0.0/24', '::1/128']), resolve);
});
afterAll(() => dns.close());

/** `behaviours` has `refuses` or `silent` for the addresses that do not answer. */
async function connect(url, behaviours = {}) {
  const [asked, abandoned] = [[], []];
  const dial = ({ address }, signal) =>
    new Promise((resolve, reject) => {
      asked.push(address);
      signal.addEventListener('abort', () => (abandoned.push(address), reject(new Error('abandoned'))));
      if (behaviours[address] === 'refuses') reject(new Error(`${address} refuses`));
      else if (!behaviours[address]) resolve(Object.assign(new PassThrough(), { address }));
    });
  const outcome = await connectTo(new URL(url), targets, dial, undefined, new AbortController().signal).then(
    ({ address }) => address,
    ({ message }) => message,
  );
  return { outcome, asked, abandoned };
}

describe('a name with an A and an AAAA record', () => {
  beforeAll(() => dns.names.set('both.test', '127.0.0.2') && dns.ipv6Names.add('both.test'));

  it('is called on IPv4 alone while that answers', async () => {
    expect(await connect('http://both.test/')).toEqual({ outcome: '127.0.0.2', asked: ['127.0.0.2'], abandoned: [] });
  });

  it.each(['refuses', 'silent'])('is reached on IPv6 if IPv4 %s', async (behaviour) => {
    const { outcome, abandoned } = await connect('http://both.test/', { '127.0.0.2': behaviour });
    expect([outcome, abandoned]).toEqual(['::1', ['127.0.0.2']]);
  });

  it("fails with the first address's error if neither answers", async () => {
    const { outcome, asked } = await connect('http://both.test/', { '127.0.0.2': 'refuses', '::1': 'refuses' });
    expect([outcome, asked]).toEqual(['127.0.0.2 refuses', ['127.0.0.2', '::1']]);
  });

  it('is reached if its A record is forbidden, or the question for it is never answered', async () => {
    dns.names.set('half.test', 'silent').set('inner.test', '10.0.0.1');
    dns.ipv6Names.add('half.test').add('inner.test');
    expect((await connect('http://half.test/')).asked).toEqual(['::1']);
    expect((await connect('http://inner.test/')).asked).toEqual(['::1']);
  });
});

describe('an answer with a time to live', () => {
  afterAll(() => (dns.ttl = 0));

  it('is kept until its address fails, and the new address passes the guard too', async () => {
    dns.ttl = 200;
    dns.names.set('kept.test', '127.0.0.2');
    await connect('http://kept.test/');
    dns.names.set('kept.test', '127.0.0.3');
    expect((await connect('http://kept.test/')).asked).toEqual(['127.0.0.2']);
    expect((await connect('http://kept.test/', { '127.0.0.2': 'refuses' })).outcome).toBe('127.0.0.3');
    expect((await connect('http://kept.test/')).asked).toEqual(['127.0.0.3']);
    dns.names.set('kept.test', '10.0.0.1');
    expect((await connect('http://kept.test/', { '127.0.0.3': 'refuses' })).asked).toEqual(['127.0.0.3']);
    expect((await connect('http://kept.test/')).asked).toEqual([]);
  });

  it('is asked for again once that has passed', async () => {
    dns.ttl = 1;
    dns.names.set('brief.test', '127.0.0.2');
    await connect('http://brief.test/');
    dns.names.set('brief.test', '127.0.0.3');
    await until(async () => (await connect('http://brief.test/')).outcome === '127.0.0.3', 20_000);
  });
});

describe('search domains', () => {
  beforeAll(() => {
    dns.names.set('erp.shop.svc.test', '127.0.0.3').set('erp.books.svc.test', '127.0.0.4');
    dns.names.set('vault.svc.test', '10.0.0.1').set('own.test', '127.0.0.5').set('own.test.svc.test', '127.0.0.6');
  });

  it.each([
    ['erp', '127.0.0.3'],
    ['erp.books', '127.0.0.4'],
    ['own.test', '127.0.0.5'],
    ['erp.', 'The name erp. did not resolve (ENOTFOUND).'],
    ['vault', 'vault is not an address that webhooks may be sent to.'],
  ])('give for %s: %s', async (host, outcome) => expect((await connect(`http://${host}/`)).outcome).toBe(outcome));

  it('count at registration, and so does the guard', async () => {
    await expect(targets.check('http://erp:8080/hook', true)).resolves.toBeUndefined();
    await expect(targets.check('https://vault/', false)).rejects.toMatchObject({ code: 'invalid_url_target' });
    await expect(targets.check('http://nowhere/', false)).rejects.toThrow('does not resolve');
  });

  it('come from the last line that names some, unless LOCALDOMAIN does', () => {
    const file = path.join(scratchFolder(), 'resolv.conf');
    writeFileSync(file, 'domain old.test\n# search no.test\nsearch a.test.\tb.test . # c.test\noptions ndots:5\n');
    expect([readSearchDomains(file, null), readSearchDomains(file, 'd.test')]).toEqual([
      ['a.test', 'b.test'],
      ['d.test'],
    ]);
  });
});
