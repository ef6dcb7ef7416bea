import { CSV_HEADER, csvLineOf } from './csv';
import { jsonOfRow, rowsIn } from './row-file';

function read(text: string | Buffer, options = {}) {
  const { rows, problems } = rowsIn('f', Buffer.from(text), options);
  return {
    rows: rows.map((row) => JSON.parse(jsonOfRow(row))),
    lines: rows.map(({ line }) => line),
    problems: problems.map(({ line, message }) => `${line}: ${message}`),
  };
}

const ENDPOINT = {
  object: 'webhook_endpoint',
  account_id: '007',
  url: 'https://a.example/',
  enabled_events: ['invoice.paid', 'quote.*'],
  status: 'disabled',
};

it.each([
  ['plain CSV', 'account_id,url,enabled_events,status\n007,https://a.example/,"invoice.paid,quote.*",disabled', 2],
  [
    "a spreadsheet's",
    '\uFEFFAccount;Acme\r\n;;\r\nAccount ID;URL;Events;Active;\r\n;;;;\r\n007;https://a.example/;invoice.paid, quote.*;FALSE;\r\n',
    5,
  ],
  [
    "PostgreSQL's",
    'account\turl\tevents\tenabled\tsecret\n007\thttps://a.example/\t{invoice.paid,quote.*}\tf\t\\N\n(1 row)',
    2,
  ],
  [
    'NDJSON',
    '# Hooks\n{"accountId":"007","URL":"https://a.example/","events":["invoice.paid","quote.*"],"disabled":true}',
    2,
  ],
  ["an API's page", `{"has_more":false,"data":[\n\n${JSON.stringify(ENDPOINT)}]}`, 3],
])('reads %s', (_name, text, line) => {
  expect(read(text)).toEqual({ rows: [ENDPOINT], lines: [line], problems: [] });
});

it.each([
  ['2021-03-04 05:06:07.5+01', '2021-03-04T04:06:07.500Z'],
  ['4.3.2021 5:06', '2021-03-04T05:06:00.000Z'],
  ['2021-03-04 05:06:07 UTC', '2021-03-04T05:06:07.000Z'],
  ['4-Mar-2021 05:06', '2021-03-04T05:06:00.000Z'],
  ['1614834367', '2021-03-04T05:06:07.000Z'],
])('reads the time %s', (text, iso) => {
  expect(new Date(read(`id,created\na,${text}`).rows[0].created_at).toISOString()).toBe(iso);
});

it.each([
  ['id,created_at\na,03/04/2021', /^2: created_at .* either way round/],
  ['id,number\na,12.000', /^2: number .* thousands or decimals/],
  ['id,number\na,1.23457E+08', /^2: number .* rounded/],
  ['id,name\n1.23457E+11,a', /^2: id .* rounded/],
  ['id,name,colour\na,"two\nlines",\nb,b,red', /^4: colour is not a field/],
  ['account_id,url,secret\na,u,s ', /^2: secret starts or ends with a space/],
  ['account_id,url,secret\na,,s', /^2: object must be one of/],
])('does not guess at %j', (text, problem) => {
  expect(read(text).problems).toEqual([expect.stringMatching(problem)]);
});

it.each(['123456', '"123,456"', '123 456', '123456.0', '1.23456E+05'])('reads the number %s', (text) => {
  expect(read(`id,number\na,${text}`).rows[0].number).toBe(123_456);
});

it('names the line of a value without a column, and of an open quote', () => {
  expect(() => read('id,name\na,Acme, Inc')).toThrow('f, line 2: Column 3 has a value but no name');
  expect(() => read('id,name\na,b\nc,"d\ne,f')).toThrow('f, line 3: This is not valid CSV');
});

it('writes CSV in which no cell is a formula, and reads it back', () => {
  const row = { ...ENDPOINT, description: '=SUM(A1), "x"', secret: "'+abc", retry_schedule: [], metadata: { a: 'b' } };
  const line = csvLineOf(Buffer.from(JSON.stringify(row)));
  expect(line).toContain(`"'=SUM(A1), ""x"""`);
  expect(read(CSV_HEADER + line).rows).toEqual([row]);
});
