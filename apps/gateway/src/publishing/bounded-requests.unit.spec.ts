import { decodeMessage, encodeMessage, PublishBatchRequest } from '@billhook/contracts';
import { BOUNDED_PUBLISHER } from './bounded-requests';

const { publish, publishBatch } = BOUNDED_PUBLISHER.methods;

// Each message ends in a byte that is not protobuf, so reading on would give another error.
it.each([
  ['events', publishBatch, '0a00'.repeat(1001), /1 to 1000 events/],
  ['unknown fields', publishBatch, '1000'.repeat(2000), /too many entries/],
  ['references', publish, '5200'.repeat(6), /at most 5/],
  ['renditions', publish, '4200'.repeat(101), /too many entries/],
  ['a rendition that ends early', publish, '42030c5200', /not valid protobuf/],
])('stops at %s', (_, { requestType }, hex, message) => {
  expect(decodeMessage(requestType, Buffer.from(`${hex}ff`, 'hex')).message).toMatch(message);
});

it('decodes a full batch as it was sent', () => {
  const draft = {
    accountId: 'a',
    type: 'b.c',
    references: [...'vwxyz'],
    renditions: { fakturoid: '{}' },
    livemode: false,
  };
  const batch = PublishBatchRequest.fromPartial({ events: Array(1000).fill(draft) });
  expect(decodeMessage(publishBatch.requestType, encodeMessage(PublishBatchRequest, batch))).toEqual(batch);
});
