import { DIALECTS } from '@billhook/dialects';
import { checkDraft, parseEventDraft, Refusal } from '@billhook/domain';
import { Ajv2020 } from 'ajv/dist/2020';
import fc from 'fast-check';
import { Components } from '../reference/components';
import { draftSchema } from './schemas';

function scannerAccepts(body) {
  try {
    checkDraft(
      parseEventDraft(Buffer.from(JSON.stringify(body))),
      DIALECTS.map(({ name }) => name),
    );
    return true;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

it('describes exactly the events that the raw scanner accepts', async () => {
  const components = new Components();
  const root = components.convert(draftSchema, 'input');
  const described = new Ajv2020({ strict: false }).compile({ ...root, components: { schemas: components.schemas } });
  const fields = [...Object.keys(draftSchema.shape), 'unknown'];
  const values = [
    undefined,
    null,
    true,
    0,
    7,
    -1,
    1.5,
    '',
    'inv_1',
    'a b',
    'a\nb',
    '\u0085',
    'x'.repeat(129),
    'x'.repeat(255),
    'x'.repeat(256),
    [],
    {},
    { factuarea: {} },
    { factuarea: 1 },
    { factuarea: null },
    { other: {} },
  ];
  const changes = fc.array(fc.tuple(fc.constantFrom(...fields), fc.constantFrom(...values)), { maxLength: 3 });
  const verdicts = new Set();
  await fc.assert(
    fc.property(changes, (entries) => {
      const body = JSON.parse(
        JSON.stringify({ account_id: 'acme', type: 'invoice.paid', data: {}, ...Object.fromEntries(entries) }),
      );
      verdicts.add(described(body));
      expect(described(body)).toBe(scannerAccepts(body));
    }),
    { seed: 1, numRuns: 5000 },
  );
  expect(verdicts.size).toBe(2);
});
