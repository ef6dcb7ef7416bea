import fc from 'fast-check';
import { AddressGuard, connectTo, Targets } from '.';

const SEEDED = { seed: 1, numRuns: 2000 };
const guard = new AddressGuard([]);
const octet = fc.nat(255);

/** Nothing here can dial: the connector only notes what it was asked for. */
async function dialled(url, addresses, allowed = []) {
  const asked = [];
  const dial = async ({ address }) => Promise.reject(asked.push(address));
  const targets = new Targets(new AddressGuard(allowed), async () => addresses);
  await connectTo(new URL(url), targets, dial, undefined, new AbortController().signal).catch(() => undefined);
  return asked;
}

it('forbids every internal IPv4 address, also inside an IPv6 one', () => {
  const prefixes = [
    [0],
    [10],
    [127],
    [100, 64],
    [100, 127],
    [169, 254],
    [172, 16],
    [172, 31],
    [192, 168],
    [198, 18],
    [192, 0, 0],
    [224],
    [255],
  ];
  fc.assert(
    fc.property(fc.constantFrom(...prefixes), fc.array(octet, { minLength: 4, maxLength: 4 }), (prefix, rest) => {
      const bytes = [...prefix, ...rest].slice(0, 4);
      const hex = Buffer.from(bytes).toString('hex').replace(/^..../, '$&:');
      const forms = [bytes.join('.'), `::ffff:${hex}`, `::${hex}`, `64:ff9b::${hex}`, `2002:${hex}::1`];
      return forms.every((form) => guard.classify(form, 443) === 'forbidden');
    }),
    SEEDED,
  );
});

it('forbids every IPv6 address outside global unicast', () => {
  const first = fc.oneof(fc.integer({ min: 0x100, max: 0x1fff }), fc.integer({ min: 0x4000, max: 0xffff }));
  fc.assert(
    fc.property(first, octet, (head, tail) => guard.classify(`${head.toString(16)}::${tail}`, 443) === 'forbidden'),
    SEEDED,
  );
});

it('exempts exactly what the operator lists', () => {
  const lenient = new AddressGuard(['10.1.0.0/16'], ['127.0.0.1:9000']);
  const addressClasses = [
    ['10.1.2.3', 1],
    ['10.2.0.1', 1],
    ['127.0.0.1', 9000],
    ['127.0.0.1', 9001],
    ['11.0.0.1', 1],
    ['2600::1', 1],
  ].map((target) => lenient.classify(...target));
  expect(addressClasses).toEqual(['allowed', 'forbidden', 'allowed', 'forbidden', 'public', 'public']);
});

it.each(['[::ffff:127.0.0.1]', '2130706433', '0x7f.1', '017700000001', '[::1]', 'localhost.'])(
  'neither registers nor dials %s',
  async (host) => {
    await expect(new Targets(guard, async () => ['127.0.0.1']).check(`https://${host}/`, false)).rejects.toMatchObject({
      code: 'invalid_url_target',
    });
    expect(await dialled(`https://${host}/`, ['127.0.0.1'])).toEqual([]);
  },
);

it('dials only the permitted ones of the addresses that a name has now', async () => {
  expect(await dialled('https://erp.test/', ['10.0.0.1'])).toEqual([]);
  expect(await dialled('https://erp.test/', ['10.0.0.1', '11.0.0.1', '11.0.0.2'])).toEqual(['11.0.0.1', '11.0.0.2']);
  expect(await dialled('http://erp.test/', ['11.0.0.1', '10.0.0.1'], ['10.0.0.0/8'])).toEqual(['10.0.0.1']);
});
