import { parseEventDraft, parseEventDrafts } from './event-draft';

const many = (count, entry) => Array.from({ length: count }, (_, n) => entry.replace('#', n)).join();

// What follows the limit is not JSON, so reading on would give another error.
it.each([
  ['events', parseEventDrafts, `{"events":[${many(1001, '{}')} !`, 'events', /1 to 1000 events/],
  ["a batch's fields", parseEventDrafts, `{${many(101, '"f#":0')} !`, undefined, /too many entries/],
  ['fields in a batch', parseEventDrafts, `{"events":[{},{${many(101, '"f#":0')} !`, 'events.1', /too many entries/],
  ["an event's fields", parseEventDraft, `{${many(101, '"f#":0')} !`, undefined, /too many entries/],
  ['references', parseEventDraft, `{"references":[${many(5, '"#"')},null]}`, 'references', /at most 5/],
  ['renditions', parseEventDraft, `{"renditions":{${many(101, '"d#":{}')}}}`, 'renditions', /too many entries/],
])('stops at the limit of %s', (_, parse, json, param, message) => {
  expect(() => parse(Buffer.from(json))).toThrow(
    expect.objectContaining({ param, message: expect.stringMatching(message) }),
  );
});

it('reads a full batch, and sets no limit on the entries of data', () => {
  const data = `{${many(200, '"k#": [1, 2]')}}`;
  const drafts = parseEventDrafts(
    Buffer.from(`{"events":[${many(1000, `{"references":[1,2,3,4,"#"],"data":${data}}`)}]}`),
  );
  expect(drafts).toHaveLength(1000);
  expect([drafts[999].references, String(drafts[999].data)]).toEqual([['1', '2', '3', '4', '999'], data]);
});
