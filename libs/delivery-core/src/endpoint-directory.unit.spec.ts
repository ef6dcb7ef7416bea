import { Endpoint, Event } from '@billhook/contracts';
import fc from 'fast-check';
import { EndpointDirectory } from './endpoint-directory';
import { owedUnder } from './rules/owed';

const name = fc.array(fc.constantFrom('a', 'b'), { minLength: 2, maxLength: 4 }).map((parts) => parts.join('.'));
const pattern = fc.oneof(
  fc.constant('*'),
  name,
  name.map((text) => text.replace(/\w+$/, '*')),
);
const interests = fc.array(fc.array(pattern, { maxLength: 2 }), { minLength: 1, maxLength: 3 });
const change = fc.record({
  id: fc.constantFrom('x', 'y', 'z'),
  dialect: fc.constantFrom('factuarea', 'faktoora'),
  interests,
});

it('finds through its index exactly the endpoints that are owed an event', () => {
  fc.assert(
    fc.property(fc.array(change), name, name, fc.integer({ min: 1, max: 4 }), (changes, type, alias, sequence) => {
      const directory = new EndpointDirectory();
      const feed = { accountId: 'acme', livemode: true };
      changes.forEach(({ interests: lists, ...fields }, version) => {
        const history = lists.map((events, afterSequence) => ({ events, afterSequence }));
        directory.put(Endpoint.fromPartial({ ...feed, ...fields, version, interests: history }));
      });
      const event = Event.fromPartial({ ...feed, type, sequence, names: { faktoora: alias } });
      const owed = ['x', 'y', 'z'].filter((id) => directory.get(id) && owedUnder(directory.get(id), event));
      expect(
        directory
          .match(event)
          .map(({ endpoint }) => endpoint.id)
          .sort(),
      ).toEqual(owed);
    }),
    { seed: 1, numRuns: 500 },
  );
});
