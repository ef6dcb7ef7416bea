import fc from 'fast-check';
import { cleanText, entriesIn } from './event-file';

const A = '{"type":"a.b","data":{"total":10.50,"name":"Žofie"}}';
const B = '{"type":"a.c","data":{"id":12345678901234567890}}';

const read = (content, encoding?) =>
  entriesIn(cleanText(Buffer.from(content), encoding)).map(({ json, line }) => [line, json.toString()]);

it.each([
  ['NDJSON', `${A}\n${B}\n`, 1, 2],
  ['an array', `[\n  ${A},\n  ${B}\n]`, 2, 3],
  ['a batch body', `{"events": [${A},\n\n${B}]}`, 1, 3],
  ['two files joined', `\uFEFF${A}\r\n\uFEFF${B}\r\n\x1a`, 1, 2],
  ['two files joined without a line break', A + B, 1, 1],
])('reads %s', (_, content, first, second) => {
  expect(read(content)).toEqual([
    [first, A],
    [second, B],
  ]);
});

it('reads indented events one after another, with the same bytes from CRLF as from LF', () => {
  const pretty = '{\n  "data": {\n    "n": 1.0\n  }\n}';
  expect(read(`${pretty}\n${pretty}\n`.replaceAll('\n', '\r\n'))).toEqual([
    [1, pretty],
    [6, pretty],
  ]);
});

it('gives the same events however the file was saved', async () => {
  const event = fc.string({ unit: 'binary' }).map((text) => JSON.stringify({ data: { text } }));
  const encoders = [
    (text) => Buffer.from(text),
    (text) => Buffer.from(text, 'utf16le'),
    (text) => Buffer.from(text, 'utf16le').swap16(),
  ];
  const saved = fc.record({
    events: fc.array(event, { minLength: 1 }),
    mark: fc.constantFrom('', '\uFEFF'),
    gap: fc.constantFrom('\n', '\r\n', '\r', '\r\r\n', '\n\n', ' \r\n\t\r\n'),
    encode: fc.constantFrom(...encoders),
  });
  await fc.assert(
    fc.property(saved, ({ events, mark, gap, encode }) => {
      expect(read(encode(mark + events.join(gap) + gap)).map(([, json]) => json)).toEqual(events);
    }),
    { seed: 1 },
  );
});

it('leaves a byte-order mark inside a string alone', () => {
  expect(read('{"a":"\u2028\uFEFF"}')).toEqual([[1, '{"a":"\u2028\uFEFF"}']]);
});

it.each([
  ['a line cut short', `${A}\n\n{"type":"a.b","data":\n${B}\n${B}`, /^line 3: .*ends before/],
  ['a last line cut short', `${A}\n{"type":"a.b"\n`, /^line 2: /],
  ['a missing quote', `${A}\n{"type":"a.b}\n${B}`, /^line 2: /],
  ['a fault deep in an array', `[\n${A},\n{\n"type" "a.b"}]`, /^line 4: .*colon at column 8/],
  ['text that is not JSON', `${A}\nhello`, /^line 2: /],
])('names the line of %s', (_, content, message) => {
  expect(() => read(content)).toThrow(message);
});

it('does not guess a code page, but reads one that is named', () => {
  const bytes = Buffer.from('{}\n{"name":"Muñoz"}', 'latin1');
  expect(() => read(bytes)).toThrow(/^line 2: .*--encoding/);
  expect(read(bytes, 'windows-1252')[1]).toEqual([2, '{"name":"Muñoz"}']);
});
