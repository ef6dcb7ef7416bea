import fc from 'fast-check';
import { formatJson, parseReply } from './exact-json';

const EXACT = String.raw`{"2":10.50,"1":12345678901234567890,"text":"\u00e9 \"{[, :\\","none":[]}`;

it('keeps digits, escapes and the order of keys', () => {
  expect(formatJson(EXACT).split('\n')).toEqual([
    '{',
    '  "2": 10.50,',
    '  "1": 12345678901234567890,',
    String.raw`  "text": "\u00e9 \"{[, :\\",`,
    '  "none": []',
    '}',
  ]);
  expect(parseReply(`{"data":{"id":1,"data":${EXACT}}}`)).toEqual({ data: { id: 1, data: EXACT } });
});

it('indents any value as JSON.stringify does', () => {
  const property = fc.property(fc.jsonValue(), (value) => {
    expect(formatJson(JSON.stringify(value))).toBe(JSON.stringify(value, null, 2));
  });
  fc.assert(property, { seed: 7 });
});

it('leaves any payload of a list as text, and parses what is around it', () => {
  const property = fc.property(fc.jsonValue(), fc.string(), (payload, text) => {
    const item = { text, payload, metadata: { payload: text }, filter: null };
    expect(parseReply(JSON.stringify({ data: [item], has_more: false }))).toEqual({
      data: [{ ...item, payload: payload === null ? null : JSON.stringify(payload) }],
      has_more: false,
    });
  });
  fc.assert(property, { seed: 7 });
});

it('reads a payload of the largest size', () => {
  const payload = JSON.stringify({ text: 'a"'.repeat(350_000) });
  expect(parseReply(`{"data":{"payload":${payload}}}`)).toEqual({ data: { payload } });
});
