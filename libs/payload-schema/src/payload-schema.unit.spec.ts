import fc from 'fast-check';
import { CheckBudget, compileNewSchema, compileSchema, passTogether } from '.';
import { linearPattern } from './linear-pattern';

const verdict = (schema, data, budget?) => {
  try {
    compileSchema(JSON.stringify(schema))(JSON.stringify(data), 'data', budget);
    return 'valid';
  } catch (error) {
    return `${error.code}: ${error.message}`;
  }
};
const named = (pattern) => ({ properties: { name: { pattern } } });
const WORDS = '^([A-Za-z]+ ?)+$';
const LONG = 'a'.repeat(60);

it('matches with RE2 exactly what JavaScript matches', () => {
  const atoms =
    String.raw`a b é 😀 - ^ $ . \. \/ \d \D \w \W \s \S \b \B \n \r \v \0 \cJ \x41 \u00e9 \u{1F600} \ud83d\ude00
    \ud83d \p{L} \P{Lu} \p{Script=Greek} [ab] [^a] [] [^] [a-] [--a] [a-c-e] [\w-] [\s-] [^\S\n] [\b] [[^] [[:alpha:] [.$(]
    [\]\-] [\u0041-\x5a] [😀-😎] [\D\d] [^\W] [\P{Any}] [(?=] [{1}]`.split(/\s+/);
  const { node } = fc.letrec<{ node: string }>((tie) => ({
    node: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...atoms),
      fc.array(tie('node'), { maxLength: 3 }).map((parts) => parts.join('')),
      fc.tuple(tie('node'), tie('node')).map(([a, b]) => `(${a}|${b})`),
      fc
        .tuple(tie('node'), fc.constantFrom('*', '+?', '?', '{2}', '{01,2}', '{1,}'))
        .map(([inner, count]) => `(?:${inner})${count}`),
    ),
  }));
  const characters = fc.constantFrom(...'abdeA1_-.^[]:/é😀λ \n\r\v\b\0\u00a0\u2028\ufeff', '\ud83d');
  const texts = fc.array(fc.string({ unit: characters, maxLength: 4 }), { minLength: 20, maxLength: 20 });
  fc.assert(
    fc.property(node, fc.boolean(), texts, (inner, whole, samples) => {
      // V8 also tries an empty match between the halves of a surrogate pair, against the standard.
      const pattern = whole || inner.includes('\\B') ? `^(?<all>${inner})$` : inner;
      const [native, linear] = [new RegExp(pattern, 'u'), linearPattern(pattern)];
      expect(samples.map((text) => linear.test(text))).toEqual(samples.map((text) => native.test(text)));
    }),
    { seed: 1, numRuns: 500 },
  );
});

it.each([
  ['a pattern', named(WORDS), { name: `${LONG}!` }, /data.name must match pattern/],
  ['a pattern with a Unicode property', named('^(\\p{L}+\\s?)+$'), { name: `${LONG}!` }, /must match pattern/],
  ['a pattern that matches in the end', named('^(a+)+$|!'), { name: `${LONG}!` }, /^valid/],
  ['a pattern on a long value', named(WORDS), { name: `${'a'.repeat(200_000)}!` }, /must match pattern/],
  ['patternProperties', { patternProperties: { [WORDS]: false } }, { [`${LONG}!`]: 1 }, /^valid/],
  ['propertyNames', { propertyNames: { pattern: WORDS } }, { [`${LONG}!`]: 1 }, /property name must be valid/],
])('gives the true answer for %s that backtracks without end', (_, schema, data, expected) => {
  expect(verdict(schema, data)).toMatch(expected);
});

it.each([
  ['^(?!000)(?=\\d)\\w+$', '123', '000'],
  ['(?<=F-)\\d+$', 'F-1', 'G-1'],
  ['^(\\w)\\1$', 'aa', 'ab'],
  ['^(?<c>\\w)\\k<c>$', 'aa', 'ab'],
  ['^a{1001}$', 'a'.repeat(1001), 'a'],
])('keeps %s, which RE2 cannot express', (pattern, good, bad) => {
  expect(linearPattern(pattern)).toBeUndefined();
  expect(verdict(named(pattern), { name: good })).toBe('valid');
  expect(verdict(named(pattern), { name: bad })).toMatch(/must match pattern/);
});

const doubling = Object.fromEntries(
  Array.from({ length: 50 }, (_, n) => [
    n,
    n ? { allOf: Array(2).fill({ $ref: `#/$defs/${n - 1}` }) } : { type: 'object' },
  ]),
);

it.each([
  ['a look-ahead that backtracks', named('^(?=a)(a+)+$'), { name: `${LONG}!` }],
  ['references that double', { $defs: doubling, $ref: '#/$defs/49' }, {}],
  ['a reference to itself', { $id: 'urn:x:loop', type: 'object', allOf: [{ $ref: '#' }] }, {}],
])('gives up on %s, and says so', (_, schema, data) => {
  expect(verdict(schema, data)).toMatch(/^schema_too_costly: data takes too long/);
});

it('still passes and refuses usual events just after it has given up', () => {
  const check = compileSchema(JSON.stringify(named('^(?=a)(a+)+$')));
  for (let n = 0; n < 2; n++) expect(() => check(`{"name":"${LONG}!"}`, 'data')).toThrow(/takes too long/);
  expect(() => check(`{"name":"${LONG}"}`, 'data')).not.toThrow();
  expect(() => check('{"name":"b"}', 'data')).toThrow(/must match pattern/);
});

it('ends for every format on values made to backtrack', () => {
  for (const format of ['url', 'uri', 'uri-reference', 'uri-template', 'email', 'hostname', 'byte', 'json-pointer'])
    expect(verdict({ format }, `http://${'a:'.repeat(50_000)} \\`)).toMatch(/must match format|too_costly/);
});

it('finds a repeated item among 8,000, whatever the order of its keys', () => {
  const lines = Array.from({ length: 8000 }, (_, n) => ({ n, unit: 'pcs' }));
  expect(verdict({ uniqueItems: true }, [...lines, 1, '1', [1], null, 'null', {}, []])).toBe('valid');
  expect(verdict({ uniqueItems: true }, [...lines, { unit: 'pcs', n: 7 }])).toMatch(/items ## 7 and 8000/);
  expect(verdict({ uniqueItems: false }, [1, 1])).toBe('valid');
});

it("charges a batch's checks to one budget", () => {
  const budget = Object.assign(new CheckBudget(), { leftMs: 5 });
  expect(verdict(named(WORDS), { name: `${LONG}!` }, budget)).toMatch(/must match pattern/);
  expect(verdict(named(WORDS), { name: 'a' }, budget)).toMatch(/Send fewer events/);
});

it('passes many payloads under one time limit, and none that its own check would refuse', () => {
  const check = compileSchema(JSON.stringify(named(WORDS)));
  const jobs = (...texts) => texts.map((text) => ({ check, json: Buffer.from(text) }));
  expect(passTogether(jobs('{"name":"a b"}', '{"name":"!"}', '{'))).toEqual([true, false, false]);
  expect(passTogether(jobs('{}', `{"name":"${LONG}!"}`))).toBeUndefined();
});

it('compiles a definition once, however often it is used', () => {
  const fields = (count, schema) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`p${n}`, schema]));
  const $defs = { line: { properties: fields(300, { type: 'string' }) } };
  const check = compileNewSchema(JSON.stringify({ $defs, properties: fields(300, { $ref: '#/$defs/line' }) }));
  expect(() => check('{"p299":{"p7":1}}', 'data')).toThrow(/data.p299.p7 must be string/);
});

it.each([{ type: 'thing' }, { pattern: '(' }, { required: ['a', 'a'] }, { $schema: 'urn:other' }])(
  'refuses the schema %j',
  (schema) => {
    expect(() => compileNewSchema(JSON.stringify(schema))).toThrow(/not a usable JSON Schema/);
  },
);
