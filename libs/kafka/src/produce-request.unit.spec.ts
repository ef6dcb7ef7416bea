import fc from 'fast-check';
import kafkajsRequest from 'kafkajs/src/protocol/requests/produce/v7/request';
import { encodeProduceRequest } from './produce-request';

const NOW = 1_797_811_200_000;
const text = fc.string({ unit: 'grapheme', maxLength: 70 });
const value = fc.option(
  fc
    .oneof(
      fc.uint8Array({ maxLength: 70 }),
      fc.integer({ min: 8185, max: 8200 }).map((size) => new Uint8Array(size)),
    )
    .map((bytes) => Buffer.from(bytes)),
);
const message = fc.record(
  { key: text, value, headers: fc.dictionary(fc.stringMatching(/^[a-z-]{1,9}$/), text, { maxKeys: 2 }) },
  { requiredKeys: ['key', 'value'] },
);
const partition = fc.record({
  partition: fc.nat(999),
  messages: fc.array(message, { minLength: 1, maxLength: 70, size: 'max' }),
});
const topic = fc.record({
  topic: fc.stringMatching(/^[a-z.]{1,99}$/),
  partitions: fc.array(partition, { minLength: 1, maxLength: 2 }),
});

it('writes the same bytes as kafkajs', async () => {
  jest.spyOn(Date, 'now').mockReturnValue(NOW);
  await fc.assert(
    fc.asyncProperty(fc.array(topic, { minLength: 1, maxLength: 2 }), async (topicData) => {
      const { buffer } = await kafkajsRequest({ acks: -1, timeout: 8000, topicData }).encode();
      return encodeProduceRequest(topicData, NOW).equals(buffer);
    }),
    { seed: 1, numRuns: 40 },
  );
});
