import fc from 'fast-check';
import {
  checkJson,
  itemsOf,
  JsonDepthError,
  JsonNode,
  membersOf,
  RawJson,
  sharedIndexOf,
  stringify,
  toUtf8,
  valueAt,
} from '.';

const SEEDED = { seed: 20261221, numRuns: 2000 };
const succeeds = (work) => {
  try {
    return (work(), true);
  } catch {
    return false;
  }
};
const pieces = fc.constantFrom(...'{}[]",:\\-+.eE01 \n\t\0u', 'true', 'null', 'fals', '"a"', '\\u00e9', 'é', '');

it('accepts exactly what JSON.parse accepts', () => {
  const damaged = fc
    .tuple(fc.json(), fc.nat(), fc.nat(2), pieces)
    .map(([json, at, cut, piece]) => json.slice(0, at % json.length) + piece + json.slice((at % json.length) + cut));
  const noise = fc.array(pieces, { maxLength: 8 }).map((parts) => parts.join(''));
  const agrees = (text) => succeeds(() => checkJson(Buffer.from(text))) === succeeds(() => JSON.parse(text));
  fc.assert(fc.property(fc.oneof(fc.json(), damaged, noise), agrees), { ...SEEDED, numRuns: 10_000 });
});

it('finds the members and items that JSON.parse finds', () => {
  fc.assert(
    fc.property(fc.dictionary(fc.string({ unit: 'binary' }), fc.jsonValue()), fc.nat(2), (object, indent) => {
      const entries = JSON.parse(JSON.stringify(Object.entries(object)));
      const spaced = (value) => Buffer.from(` ${JSON.stringify(value, null, indent)}\r\n`);
      expect(membersOf(spaced(object)).map(([key, value]) => [key, JSON.parse(String(value))])).toEqual(entries);
      expect(itemsOf(spaced(entries)).map((item) => JSON.parse(String(item)))).toEqual(entries);
    }),
    { ...SEEDED, numRuns: 500 },
  );
});

it('returns a value as it was written, and writes it out again so', () => {
  const value = valueAt(Buffer.from('{"a":0,"a":[1, {"b": 10.50}]}'), ['a', '1', 'b']);
  expect(stringify({ total: new RawJson(value), none: undefined, list: [undefined] })).toBe(
    '{"total":10.50,"list":[null]}',
  );
});

it('stops at the depth limit', () => {
  expect(String(checkJson(Buffer.from('[[1]]'), 2))).toBe('[[1]]');
  expect(() => checkJson(Buffer.from('[[[]]]'), 2)).toThrow(JsonDepthError);
});

it('refuses text that does not fit its charset, instead of replacing characters', () => {
  expect(() => toUtf8(Buffer.from('{"a":"\ud800"}', 'utf16le'))).toThrow(/not valid utf-16le/);
  expect(() => toUtf8(Buffer.from('{"a":"é"}'), 'us-ascii')).toThrow(/not valid us-ascii/);
  expect(() => toUtf8(Buffer.from('{}'), 'klingon')).toThrow(/not known/);
});

it('finds every value that JSON.parse finds, however much of the document it has noted', () => {
  const everyPath = (value, path = []) => [
    [path, value],
    ...Object.entries(typeof value === 'object' ? (value ?? {}) : {}).flatMap(([key, child]) =>
      everyPath(child, [...path, key]),
    ),
  ];
  fc.assert(
    fc.property(fc.json(), fc.constantFrom(0, 1, 2, Infinity), (json, levels) => {
      const root = JsonNode.of(Buffer.from(` ${json} `), levels);
      for (const [path, value] of everyPath(JSON.parse(json))) {
        expect(JSON.parse(String(root.at(path).bytes))).toEqual(value);
        expect(root.at([...path, 'no such key'])).toBeUndefined();
      }
    }),
    { ...SEEDED, numRuns: 150 },
  );
});

it('stops at the first entry that is too many, and says where', () => {
  const within = (json) => JsonNode.within(Buffer.from(json), [2, 2, 1]);
  expect(within('{"a":[[1],{"b":[1,2,3]}],"c":0}').at(['a', '01', 'b', '2']).text).toBe('3');
  expect(() => within('{"c":0,"a":[[1],[1, not JSON')).toThrow(expect.objectContaining({ path: ['a', '1'], limit: 1 }));
});

it('shares an index, until too much is kept', () => {
  const small = Buffer.from('{"a":[1]}');
  const value = sharedIndexOf(small).at(['a', '0']);
  expect(sharedIndexOf(small).at(['a', '00'])).toBe(value);
  for (let n = 0; n < 2; n++) sharedIndexOf(Buffer.from(`[${'0,'.repeat(520_000)}0]`));
  expect(sharedIndexOf(small).at(['a', '0'])).not.toBe(value);
});
